package validate

import (
	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/workload"
)

// owners gives commands their priorities and cgroups. A recording has those on a request's Q event, and the user's rules override them.
type owners struct {
	priorities workload.Priorities
	// recorded is nil unless the trace is a recording, and place if there can be no rules for cgroups.
	recorded func(uint64) *blockio.Cgroup
	place    func(*blockio.Request)
	// latest holds what each thread's last request had.
	latest map[int32]owner
}

type owner struct {
	priority blockio.Priority
	cgroup   *blockio.Cgroup
}

// note takes a Q event.
func (o *owners) note(e *blktrace.Event) {
	if o.recorded == nil {
		return
	}
	if o.latest == nil {
		o.latest = map[int32]owner{}
	}
	o.latest[e.PID] = owner{e.Priority, o.recorded(e.Cgroup)}
}

func (o *owners) apply(r *blockio.Request) {
	if latest, known := o.latest[r.PID]; known {
		r.Priority, r.Cgroup = latest.priority, latest.cgroup
	}
	if o.priorities.Apply(r); o.place != nil {
		o.place(r)
	}
}
