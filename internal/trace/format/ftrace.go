package format

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/health"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var ftrace = &format{name: "ftrace", summary: "block tracepoints from ftrace, trace-cmd or perf script, and the blk tracer", events: newFtraceParser}

// ftraceParser reads lines such as these, from ftrace or trace-cmd, perf script, and the blk tracer:
//
//	fio-315 [000] ..... 202.312191: block_bio_queue: 8,0 RS 365248 + 32 [fio]
//	fio 315 [000] 202.312191: block:block_rq_issue: 8,0 RS 16384 () 365248 + 32 be,0,4 [fio]
//	fio-322 [002] d..1. 203.836121:   8,0    Q  RS 365248 + 32 [fio]
type ftraceParser struct {
	health  *health.Tally
	endings endings
	// devices holds each thread's latest device, since plug tracepoints name none.
	devices map[int32]blktrace.Device
}

func newFtraceParser(h *health.Tally) eventParser {
	return &ftraceParser{health: h, endings: endings{named: true, statused: true}, devices: map[int32]blktrace.Device{}}
}

var (
	// ftraceRemarks matches trace-cmd's preamble and the frames of stack traces.
	ftraceRemarks = regexp.MustCompile(`(?i)^\s*(cpus=|version =|cpu \d+ is empty|=> |[0-9a-f]+ .*\(.*\)$)`)
	ftraceLoss    = regexp.MustCompile(`(?i)^cpu:\d+ \[(?:lost )?(\d*) ?events`)
	ftraceEntries = regexp.MustCompile(`entries-written: (\d+)/(\d+)`)
)

func (p *ftraceParser) parse(line []byte, e *blktrace.Event) error {
	line = bytes.TrimRight(line, "\t ")
	task, stamp, body := cutAtTimestamp(line)
	if len(line) > 0 && line[0] == '#' {
		return p.parseRemark(line)
	}
	var err error
	if stamp != nil {
		e.Time, err = text.ParseTime(stamp, blockio.Second)
	} else if task, e.Time, body = cutLatencyFormat(line); task == nil {
		return p.parseRemark(line)
	}
	if err = cmp.Or(err, parseTask(task, e)); err != nil {
		return err
	}
	w := words{rest: body}
	if w.parenthesised(); w.peek() == 0 { // trace-cmd's --ts-diff.
		return errors.New("ends where an event should be")
	}
	if ahead := w; text.IsDigit(w.peek()) && bytes.IndexByte(ahead.next(), ',') > 0 {
		e.Device = w.device()
		// The options blk_cgroup and blk_cgname add a column.
		if ahead = w; bytes.ContainsAny(ahead.next(), ",/.") {
			w = ahead
		}
		return parseAction(&w, e, &p.endings)
	} else if text.IsDigit(w.peek()) {
		// perf's sample period comes before the event's name.
		period := w.next()
		if ahead := w; !bytes.HasSuffix(ahead.next(), []byte{':'}) {
			return fmt.Errorf("%s is not a device number such as 8,0", text.Excerpt(period))
		}
	}
	return p.parseTracepoint(&w, e)
}

// cutAtTimestamp splits a line around the first word like "202.312191:" that has more after it.
func cutAtTimestamp(line []byte) (task, stamp, body []byte) {
	for end := 0; end < len(line)-1; end++ {
		if line[end] != ':' || line[end+1] > ' ' {
			continue
		}
		start, points := end, 0
		for ; start > 0 && (text.IsDigit(line[start-1]) || line[start-1] == '.'); start-- {
			if line[start-1] == '.' {
				points++
			}
		}
		if points == 1 && (start == 0 || line[start-1] <= ' ') && line[len(line)-1] > ' ' {
			return line[:start], line[start:end], line[end+1:]
		}
	}
	return nil, nil, nil
}

// parseTask reads "name-pid (tgid) [cpu] flags" or "name pid/tid [cpu]" from the right, since names hold anything.
func parseTask(task []byte, e *blktrace.Event) error {
	if open := bytes.LastIndexByte(task, '['); open >= 0 {
		digits, _, _ := bytes.Cut(task[open+1:], []byte{']'})
		if cpu, err := text.ParseInteger(digits); err == nil {
			e.CPU, task = uint16(cpu), task[:open]
		}
	} else if parts := cpuWithFlags.FindSubmatch(task); parts != nil {
		cpu, _ := text.ParseDigits(parts[2]) // The pattern admits only short numbers.
		e.CPU, task = uint16(cpu), parts[1]
	}
	task = bytes.TrimSpace(task)
	if open := bytes.LastIndexByte(task, '('); open >= 0 && task[len(task)-1] == ')' {
		task = bytes.TrimSpace(task[:open])
	}
	start := len(task)
	for start > 0 && text.IsDigit(task[start-1]) {
		start--
	}
	// perf gives -1 for a thread that has exited, and -F may leave the pid out.
	if start == len(task) || start > 0 && !bytes.ContainsAny(task[start-1:start], "- /\t") || string(task) == "-1" || bytes.HasSuffix(task, []byte(" -1")) || bytes.HasSuffix(task, []byte("/-1")) {
		e.PID = blockio.Unknown
		return nil
	}
	w := words{rest: task[start:]}
	e.PID = int32(w.number("a pid", math.MaxInt32))
	return w.err
}

func (p *ftraceParser) parseTracepoint(w *words, e *blktrace.Event) error {
	name := bytes.TrimSuffix(w.next(), []byte{':'})
	if len(name) > 0 && name[0] == 'B' {
		name = bytes.ToLower(name)
	}
	if string(name) == "PERF_RECORD_LOST" {
		p.health.ReportLost(bytes.TrimSpace(bytes.TrimPrefix(bytes.TrimSpace(w.rest), []byte("lost"))))
	}
	name, isBlock := bytes.CutPrefix(bytes.TrimPrefix(name, []byte("block:")), []byte("block_"))
	if e.Action = table.Tracepoints[string(name)]; !isBlock || e.Action == 0 {
		return text.ErrOwnLine
	}
	if ahead := *w; bytes.IndexByte(ahead.next(), '=') > 0 && w.peek() != '[' {
		w.rest = usualForm(w.rest, e.Action)
	}
	if e.Action == blktrace.Plug || e.Action == blktrace.Unplug || e.Action == blktrace.TimerUnplug {
		var known bool
		if e.Device, known = p.devices[e.PID]; !known {
			return text.ErrOwnLine
		}
		return p.endings.parse(w, e)
	}
	e.Device, e.Category = w.device(), w.category()
	parseRange(w, e)
	if e.Action == blktrace.Queue || e.Action == blktrace.GetRequest {
		if len(p.devices) >= limit.Remembered {
			clear(p.devices)
		}
		p.devices[e.PID] = e.Device
	}
	return p.endings.parse(w, e)
}

// parseRange reads "[bytes] [(command)] sector + length", or a split's "sector / sector".
func parseRange(w *words, e *blktrace.Event) {
	var size uint64
	if ahead := *w; text.IsDigit(ahead.peek()) && len(ahead.next()) > 0 && ahead.peek() == '(' {
		size = w.number("a length in bytes", math.MaxUint32)
	}
	command := w.parenthesised()
	switch e.Sector = w.sector(); {
	case w.accept('+'):
		e.Bytes = w.length()
	case w.accept('/'):
		e.Value = int64(w.sector())
	default:
		w.fail("a length", w.next())
	}
	if next := w.peek(); next != '[' && next != '<' && next != 0 {
		e.Priority = parsePriority(w.next())
	}
	if e.Bytes == 0 && (size > 0 || len(command) > 0) && e.Category&blktrace.Flush == 0 {
		e.Category |= blktrace.Passthrough
	}
}

// parsePriority reads "class,hint,level", where the class is a name or, from perf, a number.
func parsePriority(word []byte) blockio.Priority {
	class, rest, _ := bytes.Cut(word, []byte{','})
	level, _ := text.ParseDigits(rest[bytes.LastIndexByte(rest, ',')+1:])
	switch level := int(min(level, 7)); {
	case text.IsAny(class, "rt", "1", "0x1"):
		return blockio.NewPriority(blockio.RealTime, level)
	case text.IsAny(class, "be", "2", "0x2"):
		return blockio.NewPriority(blockio.BestEffort, level)
	case text.IsAny(class, "idle", "3", "0x3"):
		return blockio.NewPriority(blockio.Idle, 0)
	}
	return blockio.Priority{}
}

func (p *ftraceParser) parseRemark(line []byte) error {
	if found := ftraceLoss.FindSubmatch(line); found != nil {
		p.health.ReportLost(found[1]) // trace-cmd may not know how many.
		return text.ErrNotRecord
	}
	if found := ftraceEntries.FindSubmatch(line); found != nil {
		kept, _ := text.ParseDigits(found[1])
		written, _ := text.ParseDigits(found[2])
		p.health.ReportedLost += max(int64(uint32(written))-int64(uint32(kept)), 0)
		return text.ErrNotRecord
	}
	if ftraceRemarks.Match(line) {
		return text.ErrNotRecord
	}
	return whyNoTimestamp(line)
}
