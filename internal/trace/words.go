package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"blksim/blktrace"
	"blksim/blockio"
)

// eventParser reads one line of an event format into a zeroed event.
type eventParser interface {
	parse(line []byte, e *blktrace.Event) error
}

// textEvents is the events of a text file.
type textEvents struct {
	lines  *lineReader
	parser eventParser
}

func (t *textEvents) Read(events []blktrace.Event) (int, error) {
	n := 0
	parse := func(line []byte) error {
		events[n] = blktrace.Event{}
		return t.parser.parse(line, &events[n])
	}
	for ; n < len(events); n++ {
		if err := t.lines.parseNext(parse); errors.Is(err, io.EOF) && n > 0 {
			break
		} else if err != nil {
			return 0, err
		}
	}
	return n, nil
}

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
		w.err = fmt.Errorf("%s is not %s", excerpt(got), want)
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
	n, ok := parseDigits(word)
	if !ok || n > limit {
		w.fail(want, word)
		return 0
	}
	return n
}

func (w *words) sector() blockio.Sector { return blockio.Sector(w.number("a sector", 1<<64-1)) }

func (w *words) length() uint32 {
	return uint32(w.number("a length in sectors", uint64(MaxRequestSize)) * blockio.SectorSize)
}

// device reads "8,0" or "(8,0)".
func (w *words) device() blktrace.Device {
	word := w.next()
	first, second, _ := bytes.Cut(word, []byte{','})
	major, majorOK := parseDigits(bytes.TrimPrefix(first, []byte{'('}))
	minor, minorOK := parseDigits(bytes.TrimSuffix(second, []byte{')'}))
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
	category, ok := parseFlagLetters(word)
	if !ok {
		w.fail("a set of flags such as WS", word)
	}
	return category
}

// noData stands for the letter N, in a bit that the kernel does not use.
const noData blktrace.Category = 1 << 31

func parseFlagLetters(word []byte) (category blktrace.Category, ok bool) {
	afterOp := false
	for i, letter := range word {
		switch upper(letter) {
		case 'F':
			if afterOp {
				category |= blktrace.FUA
			} else {
				category |= blktrace.Flush
			}
		case 'R':
			afterOp = true
		case 'W':
			category, afterOp = category|blktrace.Write, true
		case 'D':
			category, afterOp = category|blktrace.Write|blktrace.Discard, true
		case 'N':
			category, afterOp = category|noData, true
		case 'B':
			category |= blktrace.Flush
		case 'S':
			category |= blktrace.Sync
		case 'A':
			category |= blktrace.Readahead
		case 'M':
			category |= blktrace.Meta
		case 'E', 'U': // Secure erase and atomic write replay as the plain operation.
		case 'Z':
			if category&blktrace.Write != 0 || i+1 < len(word) && upper(word[i+1]) == 'A' {
				return category | blktrace.Write, true // Write-zeroes or a zone append.
			}
			return blktrace.Passthrough, true
		default:
			return 0, false
		}
	}
	return category, afterOp || category&blktrace.Flush != 0
}

func upper(letter byte) byte {
	if 'a' <= letter && letter <= 'z' {
		return letter - 'a' + 'A'
	}
	return letter
}

// resolveNoData turns an N with a length, which is how the kernel prints write-zeroes, into a write.
func resolveNoData(e *blktrace.Event) {
	if e.Category&noData != 0 && e.Bytes > 0 {
		e.Category |= blktrace.Write
	}
	e.Category &^= noData
}

// names shares one string among the uses of each process or device name.
type names struct {
	known map[string]string
	last  string
}

func (n *names) intern(name []byte) string {
	if string(name) == n.last {
		return n.last
	}
	var ok bool
	if n.last, ok = n.known[string(name)]; !ok {
		if n.known == nil || len(n.known) >= maxRemembered {
			n.known = map[string]string{}
		}
		n.last = string(name)
		n.known[n.last] = n.last
	}
	return n.last
}

// process is intern for a process name, which is empty where the tracer did not know it.
func (n *names) process(name []byte) string {
	if string(name) == "(null)" || string(name) == "<...>" || string(name) == "?" {
		return ""
	}
	return n.intern(name[:min(len(name), blktrace.MaxNameLength)])
}
