package blktrace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"path/filepath"

	"blksim/blockio"
	"blksim/internal/trace/files"
	"blksim/internal/trace/health"
)

// Options adjust a Reader. The zero value suits most uses.
type Options struct {
	// Lenient skips corrupt bytes instead of failing.
	Lenient bool
	// Messages keeps the schedulers' log lines, which can outnumber all other events.
	Messages bool
	// NameAll names the process of every event, rather than only of those that can make a request.
	NameAll bool
	// InOrder promises Order that its source is already in time order, which saves the memory for sorting.
	InOrder bool
}

// Health is what a Reader has found so far in a capture's files.
type Health struct {
	// Events counts those that were read.
	Events int64
	// LostEvents counts the missing sequence numbers. Some kernels drop events without using one.
	LostEvents int64
	// ClockSteps counts the timestamps that ran backwards or leapt ahead, and were corrected.
	ClockSteps int64
	// SkippedBytes were corrupt, and passed over under Options.Lenient.
	SkippedBytes int64
	// CutFiles end in the middle of a record, and MissingFiles are the gaps among the per-CPU files.
	CutFiles, MissingFiles []string
}

// Reader gives a capture's events in time order. It can be read once.
type Reader struct {
	timeline *timeline
	tally    *health.Tally
	// names and mostFiles are what the per-CPU files' names say: each device's name, and the most that one has.
	names     map[Device]string
	mostFiles int
	// close is nil unless the Reader opened the files.
	close func() error
}

// Open reads a file, a folder, a base name such as "sda", any one per-CPU file for all of them, or "-"
// for standard input. The capture may be in a tar archive, and compressed with gzip, zstd, xz or bzip2.
func Open(path string, options Options) (*Reader, error) {
	ctx, cancel := context.WithCancel(context.Background())
	tally := new(health.Tally)
	set, err := files.Open(ctx, path, files.Options{Lenient: options.Lenient}, tally)
	if err != nil {
		cancel()
		return nil, err
	}
	release := func() error {
		cancel()
		return set.Close()
	}
	var all []File
	for _, in := range set.Inputs {
		all = append(all, File{in.Name, in})
	}
	r := &Reader{tally: tally, close: release}
	if err = r.decode(all, options); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", set.Name, err), release())
	}
	return r, nil
}

// File is some uncompressed binary records. Its name appears in errors and in Health.
type File struct {
	Name    string
	Content io.Reader
}

// NewReader reads one piped capture, or merges a capture's per-CPU files.
func NewReader(options Options, all ...File) (*Reader, error) {
	r := &Reader{tally: new(health.Tally)}
	if err := r.decode(all, options); err != nil {
		return nil, err
	}
	return r, nil
}

// Order reads events that came from elsewhere, such as text. They may be up to about a million places out of order.
func Order(source Source, options Options) *Reader {
	tally := new(health.Tally)
	if !options.InOrder {
		source = sortEvents(despike(source, false, tally))
	}
	return &Reader{timeline: newTimeline(source, options), tally: tally}
}

func (r *Reader) decode(all []File, options Options) error {
	// Reads are large enough to make system calls cheap, yet fit the processor's cache.
	const largestBuffer, allBuffers = 64 << 10, 32 << 20
	sources, bases := make([]Source, len(all)), map[Device]string{}
	tally, perBase := r.tally, map[string]int{}
	r.names = map[Device]string{}
	for i, file := range all {
		d := newDecoder(file.Name, file.Content, decoderOptions{options.Lenient, options.Messages, min(largestBuffer, allBuffers/len(all))}, tally)
		base, perCPU := files.PerCPUBase(file.Name)
		device, interleaved := d.preview()
		if other, seen := bases[device]; seen && device != 0 && other != base {
			return fmt.Errorf("holds more than one capture of device %v (%s and %s); name one", device, other, base)
		}
		if bases[device] = base; perCPU {
			perBase[base]++
			r.names[device], r.mostFiles = filepath.Base(base), max(r.mostFiles, perBase[base])
		}
		if len(all) == 1 && (!perCPU || interleaved) {
			sources[i] = sortEvents(despike(d, true, tally))
		} else {
			sources[i] = despike(d, false, tally)
		}
	}
	delete(r.names, 0) // An empty file shows no device.
	r.timeline = newTimeline(merge(sources), options)
	return nil
}

// Read implements Source. It is the fastest way to take events.
func (r *Reader) Read(events []Event) (int, error) {
	if len(events) == 0 {
		return 0, nil
	}
	return r.timeline.Read(events)
}

const readBatch = 1024

// Events gives each event in turn. An error is the last thing that it gives.
func (r *Reader) Events() iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		for batch := make([]Event, readBatch); ; {
			n, err := r.Read(batch)
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(Event{}, err)
				}
				return
			}
			for i := range n {
				if !yield(batch[i], nil) {
					return
				}
			}
		}
	}
}

// Request is a request and the device that it was for.
type Request struct {
	blockio.Request
	Device Device
}

// Requests joins the events, and gives each device's requests in the order that they were queued.
// A time whose event the capture lacks is blockio.Unknown. An error is the last thing that it gives.
func (r *Reader) Requests() iter.Seq2[Request, error] {
	return func(yield func(Request, error) bool) {
		var joiner Joiner
		var request Request
		for batch, ended := make([]Event, readBatch), false; !ended; {
			n, err := r.Read(batch)
			if ended = errors.Is(err, io.EOF); ended {
				joiner.Finish()
			} else if err = cmp.Or(err, joiner.Add(batch[:n])); err != nil {
				yield(Request{}, err)
				return
			}
			for ready := true; ready; {
				if request.Device, ready = joiner.Next(&request.Request); ready {
					if !yield(request, nil) {
						return
					}
					request.ID++
				}
			}
		}
	}
}

// Health is complete once the capture has been read to its end.
func (r *Reader) Health() Health {
	return Health{
		Events: r.timeline.events, LostEvents: r.timeline.lostEvents(), ClockSteps: r.tally.ClockSteps + r.timeline.clock.Steps,
		SkippedBytes: r.tally.SkippedBytes, CutFiles: r.tally.CutFiles, MissingFiles: r.tally.MissingFiles,
	}
}

// CPUs returns how many CPUs the capture has shown so far: one more than the highest that logged
// an event, or the number of a device's per-CPU files if that is more.
func (r *Reader) CPUs() int { return max(int(r.timeline.lastCPU)+1, r.mostFiles) }

// DeviceNames gives the base name, such as "sda", of each device that has per-CPU files.
func (r *Reader) DeviceNames() map[Device]string { return r.names }

// Close releases the files that Open opened.
func (r *Reader) Close() error {
	if r.close == nil {
		return nil
	}
	return r.close()
}
