package schedulers

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

func init() {
	Register(Definition{
		Name:    "noop",
		Summary: "arrival order, with merging (Linux 2.6.24)",
		New:     func(Env) Scheduler { return &noop{} },
	})
}

// noop has no index by sector, so its only front merges are those that the layer finds.
type noop struct{ arrivalOrder }

func (n *noop) AllowMerge(*Command, *blockio.Request) bool { return true }
func (n *noop) FrontCandidate(*blockio.Request) *Command   { return nil }
func (n *noop) Merged(*Command, bool)                      {}
func (n *noop) Coalesced(_, absorbed *Command)             { n.queue.Remove(absorbed) }

func (n *noop) Neighbour(c *Command, front bool) *Command {
	if front {
		return queues.Older(c)
	}
	return queues.Newer(c)
}
