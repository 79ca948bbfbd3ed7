package format

import (
	"bytes"
	"fmt"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

// words takes a line apart from the left. After a failure it gives zeros, and err says what was expected.
type words struct {
	rest []byte
	err  error
}

func (w *words) skipSpace() {
	for len(w.rest) > 0 && w.rest[0] <= ' ' {
		w.rest = w.rest[1:]
	}
}

// peek returns the first byte of the next word, or 0.
func (w *words) peek() byte {
	if w.skipSpace(); len(w.rest) == 0 {
		return 0
	}
	return w.rest[0]
}

func (w *words) next() []byte {
	w.skipSpace()
	end := 0
	for end < len(w.rest) && w.rest[end] > ' ' {
		end++
	}
	word := w.rest[:end]
	w.rest = w.rest[end:]
	return word
}

func (w *words) fail(want string, got []byte) {
	if w.err == nil && len(got) == 0 {
		w.err = fmt.Errorf("ends where %s should be", want)
	} else if w.err == nil {
		w.err = fmt.Errorf("%s is not %s", text.Excerpt(got), want)
	}
}

// accept consumes the next word if it starts with a symbol.
func (w *words) accept(symbol byte) bool {
	found := w.peek() == symbol
	if found {
		w.next()
	}
	return found
}

func (w *words) number(want string, limit uint64) uint64 {
	word := w.next()
	n, ok := text.ParseDigits(word)
	if !ok || n > limit {
		w.fail(want, word)
		return 0
	}
	return n
}

func (w *words) sector() blockio.Sector { return blockio.Sector(w.number("a sector", 1<<64-1)) }

func (w *words) length() uint32 {
	return uint32(w.number("a length in sectors", uint64(limit.RequestSize)) * blockio.SectorSize)
}

// device reads "8,0" or "(8,0)".
func (w *words) device() blktrace.Device {
	word := w.next()
	first, second, _ := bytes.Cut(word, []byte{','})
	major, majorOK := text.ParseDigits(bytes.TrimPrefix(first, []byte{'('}))
	minor, minorOK := text.ParseDigits(bytes.TrimSuffix(second, []byte{')'}))
	if !majorOK || !minorOK || major >= 1<<12 || minor >= 1<<20 {
		w.fail("a device number such as 8,0", word)
	}
	return blktrace.NewDevice(uint32(major), uint32(minor))
}

// parenthesised consumes "(...)" if it is next, and returns what it holds.
func (w *words) parenthesised() []byte {
	if w.peek() != '(' {
		return nil
	}
	inside, rest, _ := bytes.Cut(w.rest[1:], []byte{')'})
	w.rest = rest
	return inside
}

// bracketed returns the "[...]" that ends nearly every event. A line without it has been cut.
func (w *words) bracketed() []byte {
	start, end := bytes.IndexByte(w.rest, '['), bytes.LastIndexByte(w.rest, ']')
	if start < 0 || end < start {
		w.fail("the closing [process] or [error]", bytes.TrimSpace(w.rest))
		return nil
	}
	inside := w.rest[start+1 : end]
	w.rest = w.rest[end+1:]
	return inside
}

// category reads flags such as FWFS.
func (w *words) category() blktrace.Category {
	word := w.next()
	category, ok := table.ParseFlagLetters(word)
	if !ok {
		w.fail("a set of flags such as WS", word)
	}
	return category
}
