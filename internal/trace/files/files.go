package files

import (
	"archive/tar"
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"strings"
	"sync"
	"sync/atomic"

	"blksim/internal/trace/health"
)

// Input is one file's content, decompressed.
type Input struct {
	Name string
	*bufio.Reader
	// whole is the same content, where it can be read at any offset.
	whole *io.SectionReader
}

// Head returns the first bytes without consuming them.
func (in *Input) Head(size int) []byte {
	head, _ := in.Peek(size) // An error comes again when the input is read.
	return head
}

// Set owns the open files of one trace.
type Set struct {
	// Name is the trace's, for messages.
	Name   string
	Inputs []*Input
	// PickedByName is set if Options.Device named some of the per-CPU files.
	PickedByName bool

	ctx     context.Context
	cancel  context.CancelFunc
	options Options
	tally   *health.Tally
	closers []io.Closer
	// files is how many are being opened together, and readers the goroutines that decompress them.
	files   int
	readers sync.WaitGroup
	// spool holds what has to be read out of order but arrived as a stream.
	spool     *os.File
	spoolSize int64
	// fetched and total count bytes as stored, and expanded those that decompression gave.
	fetched, total, expanded atomic.Int64
}

// Progress returns the bytes read and their total, which is 0 if unknown. Any goroutine may call it.
func (f *Set) Progress() (done, total int64) {
	return min(f.fetched.Load(), f.total.Load()), f.total.Load()
}

// Close releases the files.
func (f *Set) Close() error {
	f.cancel()
	f.readers.Wait()
	var err error
	for _, closer := range f.closers {
		err = errors.Join(err, closer.Close())
	}
	f.closers = nil
	return err
}

func (f *Set) open(path string, stdin io.Reader) (*Input, error) {
	if path == "-" {
		if stdin == nil {
			stdin = os.Stdin
		}
		return f.decompress("standard input", Interruptible(f.ctx, stdin), nil)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, pathError(path, err)
	}
	f.closers = append(f.closers, file)
	stat, err := file.Stat()
	if err != nil {
		return nil, pathError(path, err)
	}
	if !stat.Mode().IsRegular() || stat.Size() == 0 {
		return f.decompress(path, Interruptible(f.ctx, file), nil)
	}
	return f.openSection(path, io.NewSectionReader(file, 0, stat.Size()))
}

func (f *Set) openSection(name string, section *io.SectionReader) (*Input, error) {
	f.total.Add(section.Size())
	return f.decompress(name, section, section)
}

// Interruptible lets cancellation end a read from a pipe that nobody is writing to.
func Interruptible(ctx context.Context, source io.Reader) io.Reader {
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(writer, source)
		writer.CloseWithError(err)
	}()
	return reader
}

// meter counts the bytes read, and ends the stream on cancellation. It repeats
// its first error, which a bufio.Reader's Peek would otherwise swallow.
type meter struct {
	ctx    context.Context
	source io.Reader
	count  func(n int) error
	err    error
}

func (m *meter) Read(p []byte) (int, error) {
	if m.err == nil {
		m.err = m.ctx.Err()
	}
	if m.err != nil {
		return 0, m.err
	}
	n, err := m.source.Read(p)
	if m.err = m.count(n); m.err == nil {
		m.err = err
	}
	return n, m.err
}

// Store copies a stream to a temporary file. If it fails, the section holds what came before.
func (f *Set) Store(source io.Reader) (*io.SectionReader, error) {
	if f.spool == nil {
		file, err := os.CreateTemp("", "blksim-")
		if err != nil {
			return nil, err
		}
		f.spool, f.closers = file, append(f.closers, file)
		// Without a name, it cannot outlive the process however that ends.
		if os.Remove(file.Name()) != nil {
			f.closers = append(f.closers, remover(file.Name()))
		}
	}
	n, err := io.Copy(f.spool, source)
	f.spoolSize += n
	return io.NewSectionReader(f.spool, f.spoolSize-n, n), err
}

// remover deletes a file on systems that cannot do so while it is open.
type remover string

func (r remover) Close() error { return os.Remove(string(r)) }

func isTar(head []byte) bool {
	const magicAt = 257
	// An archive starts with a name, and a capture with a version number.
	return len(head) > magicAt && strings.HasPrefix(string(head[magicAt:]), "ustar") && !strings.ContainsAny(string(head[:4]), "\x07\x08")
}

// unpack returns an archive's files, whose names start with the archive's.
func (f *Set) unpack(archive *Input) (names []string, members map[string]*io.SectionReader, err error) {
	members = map[string]*io.SectionReader{}
	reader := tar.NewReader(archive)
	for err == nil {
		var header *tar.Header
		if header, err = reader.Next(); err != nil || header.Typeflag != tar.TypeReg || isHidden(header.Name) {
			continue
		}
		name := archive.Name + path.Clean("/"+header.Name)
		// A sparse member can claim any size, so its bytes count as expansion.
		section, storeErr := f.Store(&meter{ctx: f.ctx, source: reader, count: func(int) error { return f.checkSpool() }})
		if err = storeErr; section != nil && members[name] == nil {
			names, members[name] = append(names, name), section
		}
		if len(names) > MaxFiles {
			err = errTooManyFiles
		}
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		f.tally.CutFiles = append(f.tally.CutFiles, archive.Name)
	} else if !errors.Is(err, io.EOF) {
		return nil, nil, fmt.Errorf("%s: %w", archive.Name, err)
	}
	return names, members, nil
}

func (f *Set) checkSpool() error {
	size, err := f.spool.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	return f.CheckExpansion(size)
}

var errTooManyFiles = fmt.Errorf("more than the limit of %d files", MaxFiles)

// Sticky ends a stream once ctx has ended, and repeats its first error.
func Sticky(ctx context.Context, source io.Reader) io.Reader {
	return &meter{ctx: ctx, source: source, count: func(int) error { return nil }}
}

// Seekable is content that can be read at any offset.
type Seekable interface {
	io.ReaderAt
	io.Seeker
}

// Seekable returns an unread input for reading out of order, from a temporary copy if it is a stream.
func (f *Set) Seekable(in *Input) (_ Seekable, err error) {
	whole := in.whole
	if whole == nil {
		if whole, err = f.Store(in); err != nil {
			return nil, err
		}
	}
	return countedSection{io.NewSectionReader(whole, 0, whole.Size()), f}, nil
}

// countedSection reports progress for a file that is not read from start to end.
type countedSection struct {
	*io.SectionReader
	files *Set
}

func (c countedSection) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.SectionReader.ReadAt(p, offset)
	c.files.fetched.Add(int64(n))
	return n, err
}
