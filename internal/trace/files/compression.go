package files

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

const (
	// MaxExpansion bounds the ratio of decompressed to stored bytes. Real traces stay under 50.
	MaxExpansion = 500
	// freeExpansion is how much may be decompressed before the ratio applies.
	freeExpansion = 64 << 20
	maxLayers     = 3
	// maxWindow admits zstd --long, whose window is 128 MiB.
	maxWindow = 256 << 20
)

type codec struct {
	name, magic string
	open        func(f *Set, compressed io.Reader) (io.Reader, error)
}

var codecs = []codec{
	{"gzip", "\x1f\x8b", func(_ *Set, r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
	{"xz", "\xfd7zXZ\x00", func(_ *Set, r io.Reader) (io.Reader, error) { return xz.NewReader(r) }},
	{"bzip2", "BZh", func(_ *Set, r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
	{"zstd", "\x28\xb5\x2f\xfd", openZstd},
	{"zstd", "\x50\x2a\x4d\x18", openZstd}, // pzstd starts with a skippable frame.
}

func openZstd(f *Set, compressed io.Reader) (io.Reader, error) {
	decoder, err := zstd.NewReader(compressed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	if err == nil {
		f.closers = append(f.closers, decoder.IOReadCloser())
	}
	return decoder, err
}

func codecFor(head []byte) *codec {
	for i := range codecs {
		if bytes.HasPrefix(head, []byte(codecs[i].magic)) {
			return &codecs[i]
		}
	}
	return nil
}

// decompress strips whatever compression the content shows.
func (f *Set) decompress(name string, stored io.Reader, whole *io.SectionReader) (*Input, error) {
	counted := &meter{ctx: f.ctx, source: stored, count: func(n int) error { f.fetched.Add(int64(n)); return nil }}
	in := &Input{name, bufio.NewReader(counted), whole}
	for layer := 0; ; layer++ {
		c := codecFor(in.Head(8))
		if c == nil {
			return in, nil
		} else if layer == maxLayers {
			return nil, fmt.Errorf("%s: compressed more than %d times over", name, maxLayers)
		}
		plain, err := c.open(f, in.Reader)
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return nil, fmt.Errorf("%s: damaged %s data: %w", name, c.name, err)
		}
		plain = f.readAhead(&meter{ctx: f.ctx, source: decompressed{plain, c, f}, count: f.countExpansion})
		in = &Input{Name: name, Reader: bufio.NewReader(plain)}
	}
}

// decompressed explains a decompressor's errors. None can resume after one, so skipping damage means stopping at it.
type decompressed struct {
	source io.Reader
	codec  *codec
	files  *Set
}

func (d decompressed) Read(p []byte) (int, error) {
	n, err := d.source.Read(p)
	switch {
	case err == nil, errors.Is(err, io.EOF), errors.Is(err, errExpansion), d.files.ctx.Err() != nil:
	case errors.Is(err, io.ErrUnexpectedEOF), d.files.options.Lenient:
		err = io.ErrUnexpectedEOF
	default:
		err = fmt.Errorf("damaged %s data: %w (--lenient reads up to it)", d.codec.name, err)
	}
	return n, err
}

var errExpansion = fmt.Errorf("expands to more than the limit of %d times its size; if it really is a trace, unpack it first", MaxExpansion)

func (f *Set) countExpansion(n int) error { return f.CheckExpansion(f.expanded.Add(int64(n))) }

// CheckExpansion fails if size is too much to have come from the bytes read so far.
func (f *Set) CheckExpansion(size int64) error {
	if size > freeExpansion && size > MaxExpansion*f.fetched.Load() {
		return errExpansion
	}
	return nil
}
