// Package trace opens any kind of trace as a stream of requests.
//
// Formats are of two kinds. Event formats (blktrace, blkparse, ftrace) record
// each step of a request's life and are joined by package blktrace. Row formats
// have a line or row for each request.
package trace

import (
	"context"
	"errors"
	"io"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/recording"
	"blksim/internal/trace/files"
	"blksim/internal/trace/health"
	"blksim/internal/trace/table"
)

// Row is a request and the device that it was for.
type Row = table.Row

// Defect is one kind of thing that is wrong with a trace.
type Defect = health.Defect

// Info describes a trace that has been read to its end.
type Info struct {
	Format string
	// Device is the one that was read; empty if the format names none.
	Device   string
	Requests int64
	// HasCompletions is whether any request has a completion time.
	HasCompletions bool
	// BeginsAmid and EndsAmid say that programs were at work as it began and as it ended, as on a server.
	BeginsAmid, EndsAmid bool
	// HidesEnds says that the format lists only whole requests, and so cannot show any in flight at an end.
	HidesEnds bool
	// Events is 0 for a row format.
	Events int64
	// CPUs is how many the capture shows, or 0 if its format does not say.
	CPUs int
	// Names gives a device's name, such as sda for 8,0, where its files do.
	Names map[string]string
	// Counts has an entry for each device of an event format.
	Counts map[string]blktrace.Counts
	// System is the captured machine, which only a recording describes.
	System *recording.System
	// LimitedCgroups are a recording's whose requests may be held back before they are queued.
	LimitedCgroups []string
	// Defects is the capture's health, and Warnings the same as a line each.
	Defects  []Defect
	Warnings []string
}

// rowSource gives requests, each device's in queue order.
type rowSource interface {
	// read fills the start of rows. It returns either some rows or an error.
	read(rows []Row) (int, error)
	// describe adds what the source knows, once it has been read.
	describe(info *Info)
}

// Reader gives a trace's requests. It decodes on goroutines of its own.
type Reader struct {
	cancel   context.CancelFunc
	capture  *capture
	selector *selector
	rows     *pipe[Row]
	unread   []Row
	info     Info
	// cpusAhead has a count for each batch in rows, so that CPUs does not depend on how far decoding has got.
	cpusAhead chan int
	cpus      int
}

// Open opens a file, a folder, a base name, any one per-CPU file, or "-" for standard input.
func Open(ctx context.Context, path string, options Options) (*Reader, error) {
	ctx, cancel := context.WithCancel(ctx)
	c, err := openCapture(ctx, path, options, false)
	if err != nil {
		cancel()
		return nil, err
	}
	r := &Reader{cancel: cancel, capture: c, selector: newSelector(c), cpus: c.cpus, cpusAhead: make(chan int, batchesAhead)}
	r.rows = startPipe(ctx, r.decode)
	return r, nil
}

func (r *Reader) decode(rows []Row) (int, error) {
	n, err := r.selector.read(rows)
	if n > 0 {
		r.cpusAhead <- r.capture.cpus
	}
	if errors.Is(err, io.EOF) {
		r.selector.describe(&r.info)
		r.selector.describeEnds(&r.info)
		r.capture.describe(&r.info)
	}
	return n, err
}

// Next returns some more requests, which are valid until the next call, or io.EOF.
func (r *Reader) Next() ([]Row, error) {
	r.capture.dropUnwantedThreads()
	rows, err := r.rows.next()
	if err == nil {
		r.cpus = <-r.cpusAhead
	}
	return rows, err
}

// CPUs returns how many CPUs the capture has shown up to the requests read so far, or 0 if its format does not say.
func (r *Reader) CPUs() int { return r.cpus }

// ListsPauses reports whether the format gives the pause after each completion, rather than timestamps.
func (r *Reader) ListsPauses() bool { return r.capture.pauses }

// Read fills the start of requests, in queue order. It returns either some requests or an error, io.EOF at the end.
func (r *Reader) Read(requests []blockio.Request) (int, error) {
	if len(r.unread) == 0 {
		var err error
		if r.unread, err = r.Next(); err != nil {
			return 0, err
		}
	}
	n := min(len(requests), len(r.unread))
	for i := range n {
		requests[i] = r.unread[i].Request
	}
	r.unread = r.unread[n:]
	return n, nil
}

// Info is valid once Read or Next has returned io.EOF.
func (r *Reader) Info() Info { return r.info }

// Progress returns the bytes of input read and their total, which is 0 if unknown. Any goroutine may call it.
func (r *Reader) Progress() (done, total int64) { return r.capture.files.Progress() }

// Close stops decoding and releases the files.
func (r *Reader) Close() error {
	r.cancel()
	r.rows.wait()
	if r.capture.ahead != nil {
		r.capture.ahead.wait()
	}
	return errors.Join(r.capture.closeThreads(), r.capture.files.Close())
}

// Each calls visit with every request in turn, and returns what Reader.Info would.
func Each(ctx context.Context, path string, options Options, visit func(*Row) error) (Info, error) {
	r, err := Open(ctx, path, options)
	if err != nil {
		return Info{}, err
	}
	defer r.Close()
	if options.OnOpen != nil {
		options.OnOpen(r)
	}
	for {
		rows, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Info(), nil
		}
		if options.OnProgress != nil {
			options.OnProgress(r.Progress())
		}
		for i := 0; i < len(rows) && err == nil; i++ {
			err = visit(&rows[i])
		}
		if err != nil {
			return Info{}, err
		}
	}
}

// ReadAll returns every request of a trace that is known to be small.
func ReadAll(ctx context.Context, path string, options Options) ([]blockio.Request, Info, error) {
	var requests []blockio.Request
	info, err := Each(ctx, path, options, func(row *Row) error {
		requests = append(requests, row.Request)
		return nil
	})
	return requests, info, err
}

// Interruptible lets cancellation end a read from a pipe that nobody is writing to.
func Interruptible(ctx context.Context, source io.Reader) io.Reader {
	return files.Interruptible(ctx, source)
}
