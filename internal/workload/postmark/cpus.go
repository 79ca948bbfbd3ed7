package postmark

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// timeSlice is how long Linux 2.6.24 lets a task keep its CPU from one that has woken.
const timeSlice = 10 * blockio.Millisecond

// cpus are given to the tasks in the order that they could run. That decides how many throttled writers are let go at once.
type cpus struct {
	idleCPUs int
	runnable pool.Queue[*task]
}

func (t *task) takeCPU() {
	if t.idleCPUs > 0 {
		t.idleCPUs--
	} else if t.live {
		t.runnable.Push(t)
		t.yield(struct{}{})
	}
	t.sliceEnds = t.clock.Now() + timeSlice
}

func (r *run) giveUpCPU() {
	if r.runnable.Len() == 0 {
		r.idleCPUs++
	} else {
		r.clock.Set(&r.runnable.Pop().timer, r.clock.Now())
	}
}

// compute spends some time on the task's CPU.
func (t *task) compute(d blockio.Time) {
	if !t.live {
		return
	}
	t.clock.Set(&t.timer, t.clock.Now()+d)
	if t.yield(struct{}{}); t.clock.Now() >= t.sliceEnds {
		t.giveUpCPU()
		t.takeCPU()
	}
}
