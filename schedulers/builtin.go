package schedulers

import (
	"blksim/schedulers/internal/adaptive"
	"blksim/schedulers/internal/anticipatory"
	"blksim/schedulers/internal/bfq"
	"blksim/schedulers/internal/cfq"
	"blksim/schedulers/internal/deadline"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/kyber"
	"blksim/schedulers/internal/raidaware"
)

// These policies have packages of their own. Those of one file register themselves.
func init() {
	Register(Definition{
		Name:    "anticipatory",
		Aliases: []string{"as"},
		Summary: "timed read and write batches; waits for a reader's next request nearby (Linux 2.6.24)",
		New:     builtIn(anticipatory.New),
	})
	Register(Definition{
		Name:    "bfq",
		Summary: "fair shares of service, with idling and a boost for interactive processes (Linux 6.12)",
		Layer:   MultiQueue,
		New:     builtIn(bfq.New),
	})
	Register(Definition{
		Name:    "cfq",
		Summary: "a time slice for each process in turn, with priorities and idling (Linux 2.6.24)",
		New:     builtIn(cfq.New),
	})
	Register(Definition{
		Name:    "deadline",
		Summary: "one-way sweeps in batches, with deadlines and a preference for reads (Linux 2.6.24)",
		New:     builtIn(deadline.New),
	})
	Register(Definition{
		Name:    "deadline-adaptive",
		Summary: "deadline with expiry times that follow the mean latency (thesis section 6.4)",
		New:     builtIn(adaptive.New),
	})
	Register(Definition{
		Name:    "kyber",
		Summary: "unsorted queues for reads and writes, whose depths adapt to latency targets (Linux 6.12)",
		Layer:   MultiQueue,
		New:     builtIn(kyber.New),
	})
	Register(Definition{
		Name:    "mq-deadline",
		Summary: "deadline with strict priority classes and ageing (Linux 6.12)",
		Layer:   MultiQueue,
		New:     builtIn(deadline.NewMQ),
	})
	Register(Definition{
		Name:    "raid-aware",
		Summary: "sorts and anticipates for each member of an array, and keeps them all busy (thesis section 6.6)",
		New:     builtIn(raidaware.New),
	})
}

// builtIn adapts the constructor of a policy's package to [Definition].
func builtIn[S Scheduler](build func(host.Env) S) func(Env) Scheduler {
	return func(env Env) Scheduler { return build(env.host()) }
}

func (e Env) host() host.Env {
	return host.Env{
		Clock: e.Clock, Kick: e.Kick, Device: e.Device, QueueDepth: e.QueueDepth, NrRequests: e.NrRequests,
		TickPhase: e.TickPhase, Seed: e.Seed, Tunables: e.Tunables,
	}
}
