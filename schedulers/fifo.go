package schedulers

func init() {
	Register(Definition{
		Name:    "fifo",
		Summary: "arrival order, never merging (thesis section 3.1)",
		New:     func(Env) Scheduler { return &arrivalOrder{} },
	})
}

// arrivalOrder is first come, first served.
type arrivalOrder struct{ queue fifo }

func (a *arrivalOrder) Add(c *Command)      { a.queue.push(c) }
func (a *arrivalOrder) Next() *Command      { return a.queue.oldest }
func (a *arrivalOrder) Dispatch(c *Command) { a.queue.remove(c) }
func (a *arrivalOrder) Complete(*Command)   {}
