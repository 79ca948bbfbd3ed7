package controller

import (
	"blksim/blockio"
	"blksim/internal/raidplan"
)

const (
	// rebuildStep is how much of each member is restored at a time.
	rebuildStep = 512 * blockio.KiB
	// rebuildDepth steps may be in flight, so that the members stream while the spare is written.
	rebuildDepth = 4
)

// rebuild restores the failed members from their first row to their last. It
// runs at the array's rebuild rate, or as fast as the members allow if that is slower.
type rebuild struct {
	engine *engine
	// planner takes no row for restored, since steps may finish out of order.
	planner raidplan.Planner
	// The next step starts at row, no sooner than due.
	row   blockio.Sector
	due   blockio.Time
	timer blockio.Timer

	inFlight int
	steps    table[blockio.Request]
	plan     planFunc
	onDone   func(*blockio.Request)
}

func startRebuild(e *engine) {
	b := &rebuild{engine: e, planner: e.planner, due: e.clock.Now()}
	b.plan = func(plan *raidplan.Plan, r *blockio.Request) { b.planner.Rebuild(plan, r.Sector, r.Sectors) }
	b.timer.Fire = b.step
	b.onDone = func(r *blockio.Request) {
		b.steps.put(r.Tag)
		b.inFlight--
		b.schedule()
	}
	b.schedule()
}

func (b *rebuild) schedule() {
	if b.inFlight < rebuildDepth && b.row < b.planner.Rows() {
		b.engine.clock.Set(&b.timer, b.due)
	}
}

func (b *rebuild) step() {
	r, tag := b.steps.get()
	*r = backgroundRequest(blockio.Write, tag, b.onDone)
	r.Flags |= blockio.Rebuild
	r.Sector, r.Sectors = b.row, min(rebuildStep, b.planner.Rows()-b.row)
	b.row = r.End()
	b.inFlight++
	// A late step may be made up for, but a long stall earns no burst.
	interval := blockio.Time(r.Sectors) * blockio.Second / blockio.Time(b.planner.RebuildRate())
	b.due = max(b.due, b.engine.clock.Now()-blockio.Second) + interval
	lockedTo := r.Sector
	if b.planner.HasParity() {
		lockedTo = r.End()
	}
	b.engine.submitPlanned(r, r.Sector, lockedTo, b.plan)
	b.schedule()
}

// backgroundRequest returns a request of the controller's own.
func backgroundRequest(op blockio.Op, tag int32, done func(*blockio.Request)) blockio.Request {
	return blockio.Request{ID: blockio.Unknown, PID: blockio.Unknown, Op: op, Flags: blockio.Background, Tag: tag, Done: done}
}
