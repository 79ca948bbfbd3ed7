package format

import (
	"bytes"
	"errors"
	"math"
	"regexp"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/health"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/text"
)

var ftrace = &format{name: "ftrace", summary: "block tracepoints from ftrace, trace-cmd or perf script, and the blk tracer", events: newFtraceParser}

// ftraceParser reads lines such as these, from ftrace or trace-cmd, perf script, and the blk tracer:
//
//	fio-315 [000] ..... 202.312191: block_bio_queue: 8,0 RS 365248 + 32 [fio]
//	fio 315 [000] 202.312191: block:block_rq_issue: 8,0 RS 16384 () 365248 + 32 be,0,4 [fio]
//	fio-322 [002] d..1. 203.836121:   8,0    Q  RS 365248 + 32 [fio]
type ftraceParser struct {
	health *health.Tally
	names  text.Names
	// devices holds each thread's latest device, since plug tracepoints name none.
	devices map[int32]blktrace.Device
}

func newFtraceParser(h *health.Tally) eventParser {
	return &ftraceParser{health: h, devices: map[int32]blktrace.Device{}}
}

var tracepoints = map[string]blktrace.Action{
	"bio_queue": blktrace.Queue, "bio_backmerge": blktrace.BackMerge, "rq_merge": blktrace.BackMerge,
	"bio_frontmerge": blktrace.FrontMerge, "getrq": blktrace.GetRequest, "sleeprq": blktrace.Sleep,
	"rq_requeue": blktrace.Requeue, "rq_issue": blktrace.Issue, "rq_complete": blktrace.Complete,
	"bio_complete": blktrace.Complete, "plug": blktrace.Plug, "unplug": blktrace.Unplug, "unplug_io": blktrace.Unplug,
	"unplug_timer": blktrace.TimerUnplug, "rq_insert": blktrace.Insert, "split": blktrace.Split,
	"bio_bounce": blktrace.Bounce, "bio_remap": blktrace.Remap, "rq_remap": blktrace.Remap, "remap": blktrace.Remap,
}

var (
	// ftraceRemarks matches trace-cmd's preamble and the frames of stack traces.
	ftraceRemarks = regexp.MustCompile(`(?i)^\s*(cpus=|version =|cpu \d+ is empty|=> |[0-9a-f]+ .*\(.*\)$)`)
	ftraceLoss    = regexp.MustCompile(`(?i)^cpu:\d+ \[(?:lost )?(\d*) ?events`)
	ftraceEntries = regexp.MustCompile(`entries-written: (\d+)/(\d+)`)

	errNoTimestamp = errors.New("has no timestamp followed by a colon")
)

func (p *ftraceParser) parse(line []byte, e *blktrace.Event) error {
	line = bytes.TrimRight(line, "\t ")
	task, stamp, body := cutAtTimestamp(line)
	if stamp == nil || line[0] == '#' {
		return p.parseRemark(line)
	}
	var err error
	if e.Time, err = text.ParseTime(stamp, blockio.Second, false); err != nil {
		return err
	}
	if err = parseTask(task, e); err != nil {
		return err
	}
	w := words{rest: body}
	if name := w.next(); text.IsDigit(name[0]) && bytes.IndexByte(name, ',') > 0 {
		w.rest = body
		e.Device = w.device()
		return parseAction(&w, e, &p.names)
	} else if text.IsDigit(name[0]) {
		body = w.rest // perf's sample period.
	}
	w.rest = body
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
		if points == 1 && start > 0 && line[start-1] <= ' ' && line[len(line)-1] > ' ' {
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
	}
	task = bytes.TrimSpace(task)
	if open := bytes.LastIndexByte(task, '('); open >= 0 && task[len(task)-1] == ')' {
		task = bytes.TrimSpace(task[:open])
	}
	start := len(task)
	for start > 0 && text.IsDigit(task[start-1]) {
		start--
	}
	// perf gives -1 for a thread that has exited.
	if bytes.HasSuffix(task, []byte(" -1")) || bytes.HasSuffix(task, []byte("/-1")) {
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
	name, isBlock := bytes.CutPrefix(bytes.TrimPrefix(name, []byte("block:")), []byte("block_"))
	if e.Action = tracepoints[string(name)]; !isBlock || e.Action == 0 {
		return text.ErrOwnLine
	}
	if e.Action == blktrace.Plug || e.Action == blktrace.Unplug || e.Action == blktrace.TimerUnplug {
		var known bool
		if e.Device, known = p.devices[e.PID]; !known {
			return text.ErrOwnLine
		}
		return parseEnding(w, e, &p.names)
	}
	e.Device, e.Category = w.device(), w.category()
	parseRange(w, e)
	if e.Action == blktrace.Queue || e.Action == blktrace.GetRequest {
		if len(p.devices) >= limit.Remembered {
			clear(p.devices)
		}
		p.devices[e.PID] = e.Device
	}
	return parseEnding(w, e, &p.names)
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
		return blockio.NewPriority(blockio.Idle, level)
	}
	return blockio.Priority{}
}

func (p *ftraceParser) parseRemark(line []byte) error {
	if found := ftraceLoss.FindSubmatch(line); found != nil {
		lost, _ := text.ParseDigits(found[1]) // trace-cmd may not know how many.
		p.health.ReportedLost += int64(max(uint32(lost), 1))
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
	return errNoTimestamp
}
