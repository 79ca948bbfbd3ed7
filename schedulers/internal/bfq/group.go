package bfq

import "blksim/blockio"

// group is a cgroup. It competes for turns among its siblings, in the best-effort class, and shares
// them out among its own queues and groups. So a queue's class, level and boost count only within its group.
type group struct {
	// claim has no home if this is the root.
	claim booking
	calendar
	number uint32

	async [3][8]*queue
	// eldest is the queue that those created soon after it may join.
	eldest *queue
	// positions holds the sociable queues that have commands.
	positions positions
	// active counts its queues that are busy or have commands in flight.
	active int
}

// groups finds the group of a cgroup, and makes it when it is first needed.
type groups struct {
	root     group
	byCgroup map[*blockio.Cgroup]*group
}

func (gs *groups) of(cgroup *blockio.Cgroup) *group {
	if cgroup == nil {
		return &gs.root
	}
	g := gs.byCgroup[cgroup]
	if g == nil {
		home := gs.of(cgroup.Parent)
		g = &group{calendar: calendar{agenda: home.agenda, lastMercy: longAgo}, number: uint32(len(gs.byCgroup) + 1)}
		g.claim = booking{home: home, group: g, rank: uint8(blockio.BestEffort.Rank()), weight: int64(max(cgroup.Weight, 1))}
		gs.byCgroup[cgroup] = g
	}
	return g
}

func (g *group) asyncPlace(priority blockio.Priority) **queue {
	if priority.Class() == blockio.Idle {
		return &g.async[blockio.Idle][0]
	}
	return &g.async[priority.Class()][priority.Level()]
}

// above returns the claim of k's group, or nil if that is the root.
func (k *booking) above() *booking {
	if k.home.claim.home == nil {
		return nil
	}
	return &k.home.claim
}

// outerWeight is the weight by which q is compared with a queue of another group.
func (q *queue) outerWeight() int64 {
	if above := q.above(); above != nil {
		return above.weight
	}
	return q.weight
}

// count adds to the unfinished commands of q and of the groups that it is in.
func (q *queue) count(commands int32) {
	for k := &q.booking; k != nil; k = k.above() {
		k.unfinished += commands
	}
}

// review is reconsider for a group, whose budget is that of whoever is up next in it.
// It reports whether that may change the order of the group and its siblings.
func (g *group) review(k *booking) bool {
	wasEmpty := g.upNext == nil
	if g.reconsider(k); g.upNext == nil {
		return false
	}
	shrinks := g.claim.budget > g.upNext.budget
	g.claim.budget = g.upNext.budget
	return wasEmpty || shrinks
}
