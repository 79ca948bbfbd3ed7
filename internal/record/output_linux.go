package record

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"blksim/internal/atomicfile"
	"blksim/internal/record/recording"
)

const (
	smallestChunk, largestChunk = 2 << 10, 256 << 10
	// A twentieth of a file system is left free for its other users, within these bounds.
	reserveShare, smallestReserve, largestReserve = 20, 1 << 20, 1 << 30
)

// fullError says which limit left no room for more events.
type fullError string

func (e fullError) Error() string { return "reached the limit of " + string(e) }

// output keeps a recording within its limits. It is written in place, not renamed at the end,
// so that what a killed recorder had stored is not lost.
type output struct {
	writer   *recording.Writer
	name     string
	maxBytes int64
	// file is nil for standard output.
	file *os.File
	// space is nil for a pipe or a terminal.
	space func() (free, total int64, err error)
	// room is what the limits left at the latest look.
	room int64
	// broken is set once a write has failed.
	broken bool
}

func (h host) openOutput(options Options, header recording.Header) (*output, error) {
	o := &output{name: options.Output, maxBytes: options.MaxBytes}
	destination, device := options.Stdout, header.System.Main().Name
	warnIfTraced := func(path string) {
		if h.root.Shares(path, device) {
			options.Warn(fmt.Sprintf("%s is on the traced device, so the recording's own writes will be part of it; write to another device, or to /dev/shm", o.name))
		}
	}
	if options.Output == "-" {
		o.name = "standard output"
		if file, isFile := destination.(*os.File); isFile && o.watchSpace(h, file) {
			warnIfTraced(fmt.Sprintf("/proc/self/fd/%d", file.Fd()))
		}
	} else {
		warnIfTraced(placeOf(options.Output))
		if err := o.create(h, options.Overwrite); err != nil {
			return nil, err
		}
		destination = o.file
	}
	if err := o.begin(destination, header); err != nil {
		if o.file != nil && o.file.Close() == nil && o.space != nil {
			os.Remove(o.name)
		}
		return nil, o.describe(err)
	}
	return o, nil
}

// placeOf returns an existing path on the file system that a file will be written to.
func placeOf(file string) string {
	path, _ := filepath.Abs(file) // Without a working folder, creating the file fails too.
	if _, err := os.Stat(path); err != nil {
		return filepath.Dir(path)
	}
	return path
}

func (o *output) create(h host, overwrite bool) (err error) {
	flags := os.O_WRONLY | os.O_CREATE | os.O_EXCL
	switch info, err := os.Stat(o.name); {
	case err != nil:
	case info.Mode().Type() == fs.ModeDevice:
		return fmt.Errorf("%s: is a block device, which a recording would destroy; -o names the file to write, and -d the device", o.name)
	case !info.Mode().IsRegular():
		flags = os.O_WRONLY
	case !overwrite:
		return fmt.Errorf("%s: %w", o.name, atomicfile.ErrExists)
	default:
		flags = os.O_WRONLY | os.O_TRUNC
	}
	if o.file, err = os.OpenFile(o.name, flags, 0o666); err != nil {
		return o.describe(err)
	}
	o.watchSpace(h, o.file)
	return nil
}

func (o *output) watchSpace(h host, file *os.File) bool {
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		o.space = func() (int64, int64, error) { return h.space(file) }
	}
	return o.space != nil
}

func (o *output) begin(destination io.Writer, header recording.Header) (err error) {
	if o.room = min(o.spare(), o.maxBytes); o.room < MinBytes {
		return errors.New("its file system is nearly full; free some space, or write elsewhere")
	}
	o.writer, err = recording.NewWriter(destination, header)
	return err
}

// spare returns how much more the file system can take.
func (o *output) spare() int64 {
	if o.space != nil {
		// ramfs and some network file systems give no size.
		if free, total, err := o.space(); err == nil && total > 0 {
			return free - min(max(total/reserveShare, smallestReserve), largestReserve)
		}
	}
	return o.maxBytes
}

// isDue reports whether enough events have gathered for a chunk. Chunks shrink near a limit, so as to end close to it.
func (o *output) isDue() bool {
	return int64(o.writer.Pending()) >= min(max(o.room/8, smallestChunk), largestChunk)
}

func (o *output) flush() error {
	room, limit := o.maxBytes-o.writer.Size(), EndedBySize
	if spare := o.spare(); spare < room {
		room, limit = spare, EndedBySpace
	}
	o.room = room
	err := o.writer.Flush(room - recording.SummaryBytes)
	if errors.Is(err, recording.ErrNoRoom) {
		return fullError(limit)
	}
	o.broken = o.broken || err != nil
	return o.describe(err)
}

func (o *output) close(summary *recording.Summary) (err error) {
	if !o.broken {
		err = o.writer.Close(summary)
	}
	if o.file != nil {
		if err == nil && o.space != nil {
			err = o.file.Sync()
		}
		err = errors.Join(err, o.file.Close())
	}
	return o.describe(err)
}

func (o *output) describe(err error) error {
	if err == nil {
		return nil
	}
	if failed, isPath := errors.AsType[*fs.PathError](err); isPath {
		err = failed.Err
	}
	return fmt.Errorf("%s: %w", o.name, err)
}
