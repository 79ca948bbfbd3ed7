package threads

import (
	"bytes"
	"regexp"
	"strconv"
)

// Text follows the scheduler's events in the text of ftrace, trace-cmd or perf script.
type Text struct {
	Journal *Journal

	reducer Reducer
	// active is set at the first scheduler event, and waking once a wake-up has been logged by its waker.
	active, waking bool
	lastChild      int32
	work           Work
}

// The kernel prints key=value. trace-cmd and perf may shorten a thread to "name:pid [priority]".
var (
	switchBody = regexp.MustCompile(`^(?:prev_comm=(.*) prev_pid=(\d+) prev_prio=\S+ prev_state=(\S+) ==> .* next_pid=(\d+) |` +
		`(.*):(\d+) \[-?\d+\] (\S+) ==> .*:(\d+) \[)`)
	wokenBody = regexp.MustCompile(`^(?:comm=.* pid=(\d+) prio=|.*:(\d+) \[-?\d+\])`)
	childBody = regexp.MustCompile(`^(?:pid=(\d+) comm=|comm=.* child_pid=(\d+))`)
	workBody  = regexp.MustCompile(`^work struct[= ](?:0x)?([0-9a-f]{1,16})\b`)
	pauseBody = regexp.MustCompile(` pause=[1-9]`)
)

// Active reports whether there has been a scheduler event. Until then, block events need not be passed on.
func (t *Text) Active() bool { return t.active }

// Block takes a Queue or a Complete on the device that is being read.
func (t *Text) Block(e Event, level Level) {
	t.reducer.Place(&e, level)
	t.Journal.Add(&e, "")
}

// Lose notes that the tracer dropped some events.
func (t *Text) Lose() { t.reducer = Reducer{} }

// Line takes any other event: its time, CPU and thread in e, and the tracepoint's name and text.
// It reports false for a scheduler event that it cannot read.
func (t *Text) Line(e Event, level Level, tracepoint, body []byte) bool {
	_, short, qualified := bytes.Cut(tracepoint, []byte{':'})
	if qualified {
		tracepoint = short
	}
	switch string(tracepoint) {
	case "sched_switch":
		return t.switched(e, switchBody.FindSubmatch(body))
	case "sched_waking":
		t.waking = true
		return t.woken(e, level, Wake, wokenBody.FindSubmatch(body))
	case "sched_wakeup":
		return t.waking || t.woken(e, level, Wake, wokenBody.FindSubmatch(body))
	case "sched_wakeup_new":
		return t.woken(e, level, Fork, wokenBody.FindSubmatch(body))
	case "sched_process_fork", "task_newtask":
		return t.woken(e, level, Fork, childBody.FindSubmatch(body))
	case "hrtimer_expire_entry", "timer_expire_entry":
		t.reducer.Timer(e.Time, e.CPU)
	case "netif_rx":
		t.reducer.Send(e.Time, e.CPU, level)
	case "workqueue_queue_work":
		t.deferred(e, level, Defer, workBody.FindSubmatch(body))
	case "workqueue_execute_start":
		t.deferred(e, level, Resume, workBody.FindSubmatch(body))
	case "balance_dirty_pages":
		if e.Kind = Throttle; pauseBody.Match(body) {
			t.add(e, level)
		}
	}
	return true
}

func (t *Text) add(e Event, level Level) {
	if t.active {
		t.Block(e, level)
	}
}

func parsePID(digits []byte) (int32, bool) {
	pid, err := strconv.ParseInt(string(digits), 10, 32)
	return int32(pid), err == nil && pid <= MaxPID
}

func (t *Text) switched(e Event, found [][]byte) bool {
	if found == nil {
		return false
	}
	if found = found[1:]; found[1] == nil {
		found = found[4:]
	}
	previous, goodPrevious := parsePID(found[1])
	next, goodNext := parsePID(found[3])
	if !goodPrevious || !goodNext {
		return false
	}
	state := Sleeping
	switch found[2][0] {
	case 'R':
		state = Preempted
	case 'D':
		state = Blocked
	case 'X', 'Z', 'x':
		state = Dead
	}
	if e.PID, t.active = previous, true; t.reducer.Switch(&e, state, next) {
		t.Journal.Add(&e, string(found[0]))
	}
	return true
}

func (t *Text) woken(e Event, level Level, kind Kind, found [][]byte) (ok bool) {
	if found == nil {
		return false
	}
	if e.Other, ok = parsePID(bytes.Join(found[1:], nil)); !ok {
		return false
	}
	// Up to three tracepoints tell of one fork.
	if e.Kind, t.active = kind, true; kind == Wake || e.Other != t.lastChild {
		t.add(e, level)
	}
	if kind == Fork {
		t.lastChild = e.Other
	}
	return true
}

func (t *Text) deferred(e Event, level Level, kind Kind, found [][]byte) {
	if found == nil {
		return
	}
	address, _ := strconv.ParseUint(string(found[1]), 16, 64) // The pattern admits nothing else.
	if e.Kind, e.Other = kind, t.work.Number(kind, address); e.Other != 0 {
		t.add(e, level)
	}
}

// LevelOf reads ftrace's column of flags, such as "d.h2.".
func LevelOf(flags []byte) Level {
	switch {
	case len(flags) < 4 || len(flags) > 7 || bytes.IndexByte([]byte(".dbDX"), flags[0]) < 0:
		return UnknownLevel
	case flags[2] == '.':
		return ThreadLevel
	case flags[2] == 's':
		return SoftLevel
	}
	return InterruptLevel
}
