package workload

import (
	"cmp"
	"context"
	"fmt"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/replay"
)

// Run is one workload against one block layer.
type Run struct {
	Layer      *replay.Layer
	Workload   Workload
	Options    Options
	Priorities Priorities
	Cgroups    Cgroups
	// Wrap folds sectors beyond the device back into it. Otherwise they are an error.
	Wrap bool
	// Completed sees each finished request, which is valid only during the call. One that only kept its program at work has an Unknown ID.
	Completed func(*blockio.Request)
	// Progress, if not nil, is called now and then with the share that is done.
	Progress func(float64)
}

// Execute runs until the workload's last request has completed.
func (r Run) Execute(ctx context.Context) (Outcome, error) {
	var source Source
	info := r.Layer.Info()
	capacity := info.Capacity
	r.Options.WriteCache, r.Options.Flash = info.WriteCache, !info.Rotational
	run := replay.Run{Layer: r.Layer, Completed: r.Completed}
	run.Start = func(host Host) (_ replay.Source, err error) {
		if memory, remembers := host.(hooks.Rememberer); remembers && r.Options.AfterOtherWork {
			memory.RememberEarlierWork()
		}
		source, err = r.Workload.Start(host, r.Options)
		return source, err
	}
	prioritise, place := r.Priorities.forRun(), r.Cgroups.ForRun(r.Workload.Describe().Cgroups)
	run.Admit = func(request *blockio.Request) error {
		if request.End() > capacity && request.Sectors > 0 {
			if !r.Wrap || request.Sectors > capacity {
				return fmt.Errorf("%s: request %d ends at sector %d, but the device has %d", r.Workload.Describe().Name, request.ID, request.End(), capacity)
			}
			request.Sector = min(request.Sector%capacity, capacity-request.Sectors)
		}
		prioritise(request)
		place(request)
		return nil
	}
	if r.Progress != nil {
		run.Tick = func() { r.Progress(source.Progress()) }
	}
	runErr := run.Execute(ctx)
	if source == nil {
		return Outcome{}, runErr
	}
	outcome, err := source.Finish()
	return outcome, cmp.Or(err, runErr)
}
