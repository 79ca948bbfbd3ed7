package schedulers

import "blksim/schedulers/internal/queues"

func init() {
	Register(Definition{
		Name:    "fifo",
		Summary: "arrival order, never merging (thesis section 3.1)",
		New:     func(Env) Scheduler { return &arrivalOrder{} },
	})
}

// arrivalOrder is first come, first served.
type arrivalOrder struct{ queue queues.FIFO }

func (a *arrivalOrder) Add(c *Command)      { a.queue.Push(c) }
func (a *arrivalOrder) Next() *Command      { return a.queue.Oldest }
func (a *arrivalOrder) Dispatch(c *Command) { a.queue.Remove(c) }
func (a *arrivalOrder) Complete(*Command)   {}
