package record

import (
	"fmt"
	"math"

	"golang.org/x/sys/unix"

	"blksim/internal/record/threads"
	"blksim/internal/record/tracefs"
)

// threadProbes are the tracepoints that show why a thread ran.
func (t *translator) threadProbes() []probe {
	return []probe{
		{tracepoint: "sched/sched_switch", needs: "prev_pid prev_state next_pid", bind: t.onSwitch, essential: true},
		// Unlike sched_wakeup, this is logged by the waker, on its own CPU.
		{tracepoint: "sched/sched_waking", needs: "pid", bind: t.onWaking, essential: true},
		{tracepoint: "task/task_newtask", needs: "pid clone_flags", bind: t.onFork},
		{tracepoint: "timer/hrtimer_expire_entry", bind: t.onTimer},
		{tracepoint: "timer/timer_expire_entry", bind: t.onTimer},
		{tracepoint: "net/netif_rx", filter: fmt.Sprintf("!(common_flags & %d)", inHardInterrupt|inSoftInterrupt), bind: t.onSend},
		{tracepoint: "workqueue/workqueue_queue_work", needs: "work", bind: t.onDefer},
		{tracepoint: "workqueue/workqueue_execute_start", needs: "work", bind: t.onResume},
		{tracepoint: "writeback/balance_dirty_pages", needs: "pause", bind: t.onThrottle},
		{tracepoint: "writeback/writeback_single_inode_start", needs: "cgroup_ino", bind: t.onWriteback},
	}
}

// emit stores a thread event, unless the recorder itself is behind it.
func (t *translator) emit(e *threads.Event, kind threads.Kind, other int32) {
	e.Kind, e.Other = kind, other
	t.reducer.Place(e, t.level)
	if e.Context != threads.InThread {
		e.PID = 0
	} else if t.roster.thread(e.PID).own {
		e.PID, e.Context, e.Ran = 0, threads.InInterrupt, 0
	}
	if kind != threads.Wake && kind != threads.Fork || !t.roster.thread(other).own {
		t.writer.Thread(e)
	}
}

// leavingState reads sched_switch's prev_state.
func leavingState(bits uint64) threads.State {
	const sleepBits, uninterruptible, deadOrZombie = 0xff, 0x02, 0x10 | 0x20
	switch {
	case bits&sleepBits == 0:
		return threads.Preempted
	case bits&deadOrZombie != 0:
		return threads.Dead
	case bits&uninterruptible != 0:
		return threads.Blocked
	}
	return threads.Sleeping
}

func (t *translator) onSwitch(f tracefs.Format) handler {
	previous, state, name := f.Field("prev_pid"), f.Field("prev_state"), f.Field("prev_comm")
	next, nextRank := f.Field("next_pid"), f.Field("next_prio")
	return func(e *threads.Event, data []byte) {
		e.PID = threadID(previous, data)
		following := threadID(next, data)
		t.roster.thread(following).rank = int16(nextRank.Uint(data))
		if !t.reducer.Switch(e, leavingState(state.Uint(data)), following) {
			return
		}
		if !t.roster.thread(e.PID).own {
			t.roster.named(e.PID, name.Bytes(data))
			t.writer.Thread(e)
		}
		if e.Kind == threads.Exit {
			t.roster.forget(e.PID)
		}
	}
}

func (t *translator) onWaking(f tracefs.Format) handler {
	woken := f.Field("pid")
	return func(e *threads.Event, data []byte) { t.emit(e, threads.Wake, threadID(woken, data)) }
}

func (t *translator) onFork(f tracefs.Format) handler {
	child, flags := f.Field("pid"), f.Field("clone_flags")
	return func(e *threads.Event, data []byte) {
		pid := threadID(child, data)
		t.roster.fork(e.PID, pid, flags.Uint(data)&unix.CLONE_THREAD != 0)
		t.emit(e, threads.Fork, pid)
	}
}

func (t *translator) onTimer(tracefs.Format) handler {
	return func(e *threads.Event, _ []byte) { t.reducer.Timer(e.Time, e.CPU) }
}

func (t *translator) onSend(tracefs.Format) handler {
	return func(e *threads.Event, _ []byte) { t.reducer.Send(e.Time, e.CPU, t.level) }
}

func (t *translator) onDefer(f tracefs.Format) handler {
	address := f.Field("work")
	return func(e *threads.Event, data []byte) {
		t.emit(e, threads.Defer, t.work.Number(threads.Defer, address.Uint(data)))
	}
}

func (t *translator) onResume(f tracefs.Format) handler {
	address := f.Field("work")
	return func(e *threads.Event, data []byte) {
		t.roster.thread(e.PID).writingFor = 0
		if number := t.work.Number(threads.Resume, address.Uint(data)); number != 0 {
			t.emit(e, threads.Resume, number)
		}
	}
}

func (t *translator) onThrottle(f tracefs.Format) handler {
	pause := f.Field("pause")
	return func(e *threads.Event, data []byte) {
		// The field is signed, and a thread that is owed time does not sleep.
		if milliseconds := pause.Uint(data); milliseconds > 0 && milliseconds <= math.MaxInt32 {
			t.emit(e, threads.Throttle, 0)
		}
	}
}

// onWriteback notes whose pages a worker is writing, since that cgroup is charged and not the worker's.
func (t *translator) onWriteback(f tracefs.Format) handler {
	cgroup := f.Field("cgroup_ino")
	return func(e *threads.Event, data []byte) {
		if th := t.roster.thread(e.PID); th.isWorker() {
			th.writingFor = cgroup.Uint(data)
		}
	}
}
