package controller

import (
	"blksim/blockio"
	"blksim/internal/raidmap"
)

// rebuildStep is how much of each member is restored at a time.
const rebuildStep = 1 * blockio.MiB

// rebuild restores the failed members from their first row to their last. It
// runs at the array's rebuild rate, or as fast as the members allow if that is slower.
type rebuild struct {
	engine  *engine
	timer   blockio.Timer
	request blockio.Request
	plan    planFunc
	// due is when the next step may start.
	due blockio.Time
}

func startRebuild(e *engine) {
	b := &rebuild{engine: e, due: e.clock.Now()}
	b.request = backgroundRequest(blockio.Write, 0, func(*blockio.Request) { e.clock.Set(&b.timer, b.due) })
	b.request.Flags |= blockio.Rebuild
	b.plan = func(plan *raidmap.Plan, r *blockio.Request) { e.planner.Rebuild(plan, r.Sector, r.Sectors) }
	b.timer.Fire = b.step
	e.clock.Set(&b.timer, b.due)
}

func (b *rebuild) step() {
	e, r := b.engine, &b.request
	r.Sector = e.planner.Rebuilt
	r.Sectors = min(rebuildStep, e.planner.Rows()-r.Sector)
	if r.Sectors == 0 {
		return
	}
	// A late step may be made up for, but a long stall earns no burst.
	interval := blockio.Time(r.Sectors) * blockio.Second / blockio.Time(e.planner.RebuildRate())
	b.due = max(b.due, e.clock.Now()-blockio.Second) + interval
	locked := r.Sector
	if e.planner.HasParity() {
		locked = r.End()
	}
	e.submitPlanned(r, r.Sector, locked, b.plan)
}

// backgroundRequest returns a request of the controller's own.
func backgroundRequest(op blockio.Op, tag int32, done func(*blockio.Request)) blockio.Request {
	return blockio.Request{ID: blockio.Unknown, PID: blockio.Unknown, Op: op, Flags: blockio.Background, Tag: tag, Done: done}
}
