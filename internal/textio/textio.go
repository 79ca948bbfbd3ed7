// Package textio reads text as people save it: with a byte-order mark, in
// UTF-16 or UTF-32, or with Windows or old Macintosh line endings.
package textio

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxFileSize is the most that ReadFile accepts: far more than any settings file.
const MaxFileSize = 16 << 20

const (
	utf8Mark = "\xef\xbb\xbf"
	// sniffSize is how much text is examined for unmarked UTF-16.
	sniffSize = 64
)

// NewReader returns r as UTF-8, without a byte-order mark and with every line
// ending as "\n". Bytes in an unmarked legacy code page pass through unchanged.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(sniffSize)
	r = buffered
	if err != nil {
		// Peek reports an error only once, and r need not repeat it.
		r = io.MultiReader(buffered, failedReader{err})
	}
	if wide := wideEncoding(head); wide != nil {
		r = transform.NewReader(r, wide.NewDecoder())
	} else if bytes.HasPrefix(head, []byte(utf8Mark)) {
		_, _ = buffered.Discard(len(utf8Mark)) // Cannot fail: the bytes are buffered.
	}
	return &newlineReader{source: r}
}

// ReadFile returns a small text file as NewReader gives it.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(NewReader(file), MaxFileSize+1))
	switch {
	case err != nil:
		return nil, err
	case len(text) > MaxFileSize:
		return nil, fmt.Errorf("%s: larger than the limit of %d MiB for a settings file", path, MaxFileSize>>20)
	}
	return text, nil
}

// wideEncoding returns the UTF-16 or UTF-32 encoding of text that starts with head, or nil.
func wideEncoding(head []byte) encoding.Encoding {
	marked := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"), marked("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case marked("\xff\xfe"), marked("\xfe\xff"), isWideASCII(head, 1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case isWideASCII(head, 0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// isWideASCII reports whether most pairs of bytes hold one zero, at index high.
func isWideASCII(head []byte, high int) bool {
	pairs := 0
	for i := 0; i+1 < len(head); i += 2 {
		if head[i+high] == 0 && head[i+1-high] != 0 {
			pairs++
		}
	}
	return pairs >= 2 && pairs >= len(head)*3/8
}

type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }

// newlineReader turns "\r\n" and "\r" into "\n".
type newlineReader struct {
	source      io.Reader
	afterReturn bool
}

func (r *newlineReader) Read(p []byte) (int, error) {
	for {
		n, err := r.source.Read(p)
		if !r.afterReturn && bytes.IndexByte(p[:n], '\r') < 0 {
			return n, err
		}
		kept := p[:0]
		for _, b := range p[:n] {
			switch {
			case b == '\r':
				kept = append(kept, '\n')
			case b != '\n' || !r.afterReturn:
				kept = append(kept, b)
			}
			r.afterReturn = b == '\r'
		}
		if len(kept) > 0 || n == 0 || err != nil {
			return len(kept), err
		}
	}
}
