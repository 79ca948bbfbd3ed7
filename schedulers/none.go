package schedulers

func init() {
	Register(Definition{
		Name:    "none",
		Summary: "arrival order, merging only under a plug (Linux 6.12)",
		Layer:   MultiQueue,
		New:     func(Env) Scheduler { return &none{} },
	})
}

// none is arrival order, except that a submitter who finds room in the device
// takes it, ahead of any backlog. In a capture, that happens between a completion
// and the worker that would have refilled the device.
type none struct {
	arrivalOrder
	// vacancies counts the completions whose places have not been filled.
	vacancies int
	direct    *Command
}

func (n *none) Add(c *Command) {
	if n.vacancies > 0 && n.direct == nil {
		n.direct = c
	}
	n.queue.Push(c)
}

func (n *none) Next() *Command {
	if n.direct != nil {
		return n.direct
	}
	if n.queue.Len == 0 {
		n.vacancies = 0
	}
	return n.queue.Oldest
}

func (n *none) Dispatch(c *Command) {
	n.queue.Remove(c)
	n.vacancies, n.direct = max(n.vacancies-1, 0), nil
}

func (n *none) Complete(*Command) { n.vacancies++ }
