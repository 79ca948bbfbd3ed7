package format

import (
	"bytes"
	"math"
	"regexp"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/health"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var blkparse = &format{name: "blkparse", summary: "blkparse's or btrace's text, with or without names", events: newBlkparseParser}

// blkparseParser reads lines such as
//
//	8,0  1  2  0.000059480  225  Q  RM 632336 + 2 [fio]
type blkparseParser struct{ endings endings }

func newBlkparseParser(*health.Tally) eventParser { return &blkparseParser{} }

// blkparseSummary matches what blkparse and blktrace print besides events, whatever -f says.
var (
	blkparseSummary = regexp.MustCompile(`(?i)^\s*(input file |bad (fs|pc) action|discarded traces|skips:|events \(|throughput \(|` +
		`(pc )?(reads? (queued|dispatches|requeued|completed|merges|depth|disp|req|compl))|io unplugs:|(allocation|dispatch|completion) wait:|` +
		`cpu *\d+:|total:|.*\([^ ]+(, \.\.\.)?\):$)`)
	blkparseHeading = regexp.MustCompile(`\([^ ]+(, \.\.\.)?\)$`)
)

func (p *blkparseParser) parse(line []byte, e *blktrace.Event) error {
	w := words{rest: line}
	if e.Device = w.device(); w.err != nil {
		if blkparseSummary.Match(line) || blkparseHeading.Match(line) {
			return text.ErrNotRecord
		}
		return w.err
	}
	e.CPU = uint16(w.number("a CPU", math.MaxUint16))
	// The blk tracer's classic form has no sequence number.
	if ahead := w; !bytes.ContainsAny(ahead.next(), ".,") {
		e.Sequence = uint32(w.signed("a sequence number"))
	}
	stamp := w.next()
	var err error
	if e.Time, err = parseSeconds(stamp); err != nil {
		w.fail("a time", stamp)
	}
	e.PID = int32(w.number("a pid", math.MaxInt32))
	return parseAction(&w, e, &p.endings)
}

// parseSeconds reads a timestamp, which has a decimal comma in some locales.
func parseSeconds(stamp []byte) (blockio.Time, error) {
	t, err := text.ParseTime(stamp, blockio.Second)
	if err != nil {
		return text.ParseTime(bytes.Replace(stamp, []byte{','}, []byte{'.'}, 1), blockio.Second)
	}
	return t, nil
}

// signed reads a number that the tracer may have printed as negative.
func (w *words) signed(want string) int64 {
	word := w.next()
	n, err := text.ParseInteger(word)
	if err != nil {
		w.fail(want, word)
	}
	return n
}

// parseAction reads a line from its action letter on, as blkparse and the kernel's blk tracer both print it.
func parseAction(w *words, e *blktrace.Event, endings *endings) error {
	letters := w.next()
	if e.Action = table.ParseLetters(letters); e.Action == 0 {
		w.fail("an action such as Q, D or C", letters)
	}
	if e.Category = w.category(); w.err != nil {
		return w.err
	}
	if e.Action == blktrace.BackMerge && e.Category == table.NoData {
		e.Action, e.Category, e.Sequence = blktrace.Message, 0, 0
		e.Text = string(bytes.TrimSpace(w.rest))
		return nil
	}
	if text.IsDigit(w.peek()) {
		e.Sector = w.sector()
		switch {
		case w.accept('+'):
			e.Bytes = w.length()
		case text.IsDigit(w.peek()) && e.Action != blktrace.Split:
			w.fail("a + before the length; for other layouts of blkparse -f, use --columns", w.next())
		case w.accept('/'):
			e.Value = int64(w.sector())
		case e.Action != blktrace.Complete && e.Action != blktrace.Requeue && e.Category&blktrace.Flush == 0:
			// A lone number is a passthrough command's length in bytes.
			e.Bytes, e.Sector, e.Category = uint32(e.Sector), 0, e.Category|blktrace.Passthrough
		}
	} else if e.Action == blktrace.Complete && w.peek() != 0 {
		e.Category |= blktrace.Passthrough
	}
	return endings.parse(w, e)
}

// endings reads what follows an event's range. That is in brackets, unless blkparse -f left them or all of it out.
type endings struct {
	names text.Names
	// named and statused are set once a line has ended in a bracketed name or error. A later one without it has been cut.
	named, statused bool
}

func (p *endings) parse(w *words, e *blktrace.Event) error {
	table.ResolveNoData(e)
	switch e.Action {
	case blktrace.Remap:
		if w.accept('<') {
			e.From, e.Value = w.device(), int64(w.sector())
		} else if p.named || p.statused {
			w.fail("a remap's source", w.next())
		}
		return w.err
	case blktrace.Complete, blktrace.Requeue:
		// With -f, the name of whoever was interrupted may stand here.
		status, err := text.ParseInteger(p.ending(w, &p.statused))
		if err == nil {
			e.Errno = errno(status)
		}
	default:
		e.Text = p.names.Process(p.ending(w, &p.named))
		if text.IsDigit(w.peek()) {
			e.Value = int64(w.number("a number of requests", math.MaxInt64))
		}
	}
	if w.err == nil && w.peek() != 0 {
		w.fail("the end of the line", w.rest)
	}
	return w.err
}

func (p *endings) ending(w *words, bracketed *bool) []byte {
	if *bracketed = *bracketed || bytes.IndexByte(w.rest, '[') >= 0; *bracketed {
		return w.bracketed()
	}
	w.parenthesised()
	rest := bytes.TrimSpace(w.rest)
	if w.rest = nil; len(rest) > 0 && text.IsDigit(rest[0]) {
		return nil
	}
	return rest
}

// errno returns the error number that a printed status stands for, which may be negated and cut to 16 bits.
func errno(status int64) uint16 { return uint16(max(int16(status), -int16(status))) }
