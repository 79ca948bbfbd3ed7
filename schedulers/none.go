package schedulers

import (
	"cmp"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/merging"
	"blksim/schedulers/internal/queues"
)

func init() {
	Register(Definition{
		Name:    "none",
		Summary: "arrival order, merging only under a plug (Linux 6.12)",
		Layer:   MultiQueue,
		New:     func(Env) Scheduler { return &none{} },
	})
}

// none is arrival order, with two exceptions where the device is full.
//
// A submitter who finds room takes it, ahead of any backlog. In a capture, that happens between a completion
// and the worker that would have refilled the device.
//
// Of the commands under one plug, only the first to find no room joins the backlog. The rest are put aside until that is empty.
// So are all of them if their submitter sleeps.
type none struct {
	backlog, aside queues.FIFO
	// vacancies counts the completions whose places have not been filled.
	vacancies int
	direct    *Command
	plug      plug
}

// plug follows the commands that were submitted together most lately.
type plug struct {
	pid      int32
	commands int
	oldest   blockio.Sector
	// leader is trying for room, until something completes. follower is the next, and the rest come after it in aside.
	leader, follower *Command
}

// putAside is the State of a command that is.
type putAside struct{}

func (n *none) Add(c *Command) {
	p := &n.plug
	first := c.Flags&(blockio.Plugged|hooks.LeftBySleeper) != blockio.Plugged || c.PID != p.pid || p.commands == 0 || merging.PlugIsFull(p.commands, p.oldest)
	if first {
		*p = plug{pid: c.PID, oldest: c.Sectors}
	}
	if p.commands++; first && c.Flags&hooks.LeftBySleeper == 0 {
		n.lead(c)
		return
	}
	p.follower, c.State = cmp.Or(p.follower, c), putAside{}
	n.aside.Push(c)
}

func (n *none) lead(c *Command) {
	if n.plug.leader = c; n.vacancies > 0 && n.direct == nil {
		n.direct = c
	}
	n.backlog.Push(c)
}

func (n *none) takeFromAside(c *Command) *Command {
	if c == n.plug.follower {
		n.plug.follower = queues.Newer(c)
	}
	n.aside.Remove(c)
	c.State = nil
	return c
}

func (n *none) Next() *Command {
	if n.backlog.Len+n.aside.Len == 0 {
		n.vacancies = 0
	}
	return cmp.Or(n.direct, n.backlog.Oldest, n.aside.Oldest)
}

func (n *none) Dispatch(c *Command) {
	n.vacancies, n.direct = max(n.vacancies-1, 0), nil
	if c.State != nil {
		n.takeFromAside(c)
	} else {
		n.backlog.Remove(c)
	}
	if p := &n.plug; c == p.leader && p.follower != nil {
		n.lead(n.takeFromAside(p.follower))
	}
}

func (n *none) Complete(*Command) { n.vacancies, n.plug.leader = n.vacancies+1, nil }
