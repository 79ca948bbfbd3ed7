package format

import (
	"bytes"
	"errors"
	"strings"

	"blksim/blktrace"
	"blksim/internal/record/threads"
	"blksim/internal/trace/text"
)

// wakeUpTap passes what ftrace text says about threads to a journal.
type wakeUpTap struct {
	eventParser
	threads threads.Text
	// device is the one whose requests are read: the user's choice, or else the first that has any.
	device   string
	known    blktrace.Device
	anchored bool
}

// withWakeUps adds a tap to the parser of a format that can hold scheduler events.
func (c *opening) withWakeUps(parser eventParser) eventParser {
	if c.Format != ftrace.name {
		return parser
	}
	c.Threads = new(threads.Journal)
	device := strings.NewReplacer(":", ",", " ", "").Replace(c.options.Device)
	return &wakeUpTap{eventParser: parser, threads: threads.Text{Journal: c.Threads}, device: device}
}

func (t *wakeUpTap) parse(line []byte, e *blktrace.Event) error {
	err := t.eventParser.parse(line, e)
	at := threads.Event{Time: e.Time, PID: e.PID, CPU: e.CPU}
	switch {
	case err == nil:
		if !t.anchored {
			t.anchored = true
			t.threads.Journal.Anchor(e.Time)
		}
		if at.Kind = t.kindOf(e); at.Kind != 0 && t.threads.Active() {
			task, _, _ := cutAtTimestamp(bytes.TrimRight(line, "\t "))
			t.threads.Block(at, levelOf(task))
		}
	case errors.Is(err, text.ErrOwnLine):
		task, _, body := cutAtTimestamp(bytes.TrimRight(line, "\t "))
		// perf may put a sample period first.
		tracepoint, body, _ := bytes.Cut(bytes.TrimLeft(body, "\t 0123456789"), []byte(": "))
		if !t.threads.Line(at, levelOf(task), tracepoint, bytes.TrimSpace(body)) {
			// The requests are sound all the same. With some wake-ups missing, inferring them all is safer.
			t.threads.Journal.Distrust()
		}
	case ftraceLoss.Match(line):
		t.threads.Lose()
	}
	return err
}

func (t *wakeUpTap) kindOf(e *blktrace.Event) threads.Kind {
	if t.known == 0 && e.Action == blktrace.Queue && (t.device == "" || t.device == e.Device.String()) {
		t.known = e.Device
	}
	return threads.KindOf(e, t.known)
}

func levelOf(task []byte) threads.Level {
	return threads.LevelOf(bytes.TrimSpace(task[bytes.LastIndexByte(task, ']')+1:]))
}
