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

var blkparse = &format{name: "blkparse", summary: "blkparse's or btrace's default text", events: newBlkparseParser}

// blkparseParser reads lines such as
//
//	8,0  1  2  0.000059480  225  Q  RM 632336 + 2 [fio]
type blkparseParser struct{ names text.Names }

func newBlkparseParser(*health.Tally) eventParser { return &blkparseParser{} }

// blkparseRemarks matches what blkparse and blktrace print besides events.
var blkparseRemarks = regexp.MustCompile(`(?i)^\s*(input file |bad (fs|pc) action|discarded traces|skips:|events \(|throughput \(|` +
	`(pc )?(reads? (queued|dispatches|requeued|completed|merges|depth|disp|req|compl))|io unplugs:|(allocation|dispatch|completion) wait:|` +
	`cpu *\d+:|total:|.*\([^ ]+(, \.\.\.)?\):?$)`)

func (p *blkparseParser) parse(line []byte, e *blktrace.Event) error {
	w := words{rest: line}
	if e.Device = w.device(); w.err != nil {
		if blkparseRemarks.Match(line) {
			return text.ErrNotRecord
		}
		return w.err
	}
	e.CPU = uint16(w.number("a CPU", math.MaxUint16))
	e.Sequence = uint32(w.signed("a sequence number"))
	stamp := w.next()
	var err error
	if e.Time, err = text.ParseTime(stamp, blockio.Second, true); err != nil {
		w.fail("a time", stamp)
	}
	e.PID = int32(w.number("a pid", math.MaxInt32))
	return parseAction(&w, e, &p.names)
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

var actionsByLetter = [256]blktrace.Action{
	'Q': blktrace.Queue, 'M': blktrace.BackMerge, 'F': blktrace.FrontMerge, 'G': blktrace.GetRequest, 'S': blktrace.Sleep,
	'R': blktrace.Requeue, 'D': blktrace.Issue, 'C': blktrace.Complete, 'P': blktrace.Plug, 'U': blktrace.Unplug,
	'T': blktrace.TimerUnplug, 'I': blktrace.Insert, 'X': blktrace.Split, 'B': blktrace.Bounce, 'A': blktrace.Remap,
}

var actionsByPair = map[string]blktrace.Action{"UT": blktrace.TimerUnplug, "ZP": blktrace.ZonePlug, "ZU": blktrace.ZoneUnplug}

// parseAction reads a line from its action letter on, as blkparse and the kernel's blk tracer both print it.
func parseAction(w *words, e *blktrace.Event, names *text.Names) error {
	switch letters := w.next(); {
	case len(letters) == 1 && actionsByLetter[text.Upper(letters[0])] != 0:
		e.Action = actionsByLetter[text.Upper(letters[0])]
	case len(letters) == 2 && actionsByPair[string(bytes.ToUpper(letters))] != 0:
		e.Action = actionsByPair[string(bytes.ToUpper(letters))]
	default:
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
		case w.accept('/'):
			e.Value = int64(w.sector())
		case e.Action != blktrace.Complete && e.Action != blktrace.Requeue && e.Category&blktrace.Flush == 0:
			// A lone number is a passthrough command's length in bytes.
			e.Bytes, e.Sector, e.Category = uint32(e.Sector), 0, e.Category|blktrace.Passthrough
		}
	} else if e.Action == blktrace.Complete && w.peek() != 0 {
		e.Category |= blktrace.Passthrough
	}
	return parseEnding(w, e, names)
}

// parseEnding reads what follows an event's range.
func parseEnding(w *words, e *blktrace.Event, names *text.Names) error {
	table.ResolveNoData(e)
	switch e.Action {
	case blktrace.Remap:
		if !w.accept('<') {
			w.fail("a remap's source", w.next())
		}
		e.From, e.Value = w.device(), int64(w.sector())
	case blktrace.Complete, blktrace.Requeue:
		status := words{rest: w.bracketed()}
		if e.Errno = errno(status.signed("an error number")); w.err == nil {
			return status.err
		}
	default:
		e.Text = names.Process(w.bracketed())
		if text.IsDigit(w.peek()) {
			e.Value = int64(w.number("a number of requests", math.MaxInt64))
		}
	}
	if w.err == nil && w.peek() != 0 && e.Action != blktrace.Remap {
		w.fail("the end of the line", w.rest)
	}
	return w.err
}

// errno returns the error number that a printed status stands for, which may be negated and cut to 16 bits.
func errno(status int64) uint16 { return uint16(max(int16(status), -int16(status))) }
