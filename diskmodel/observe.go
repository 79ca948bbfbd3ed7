package diskmodel

import "blksim/blockio"

func (d *drive) observeMedium() {
	j, p, now := &d.current, &d.course, d.clock.Now()
	c := command{request: j.request, arrived: j.arrived}
	if j.request == nil {
		c.request = &blockio.Request{Op: blockio.Write, Flags: blockio.Background, Sector: j.sector, Sectors: j.sectors, PID: blockio.Unknown}
	}
	// What overlapped the command before is counted there, so that operations never overlap on the medium.
	at := func(t turns) blockio.Time { return min(max(d.timeAt(t), d.started), now) }
	began, onTrack, atSector, ended := at(p.began), at(p.onTrack), at(p.atSector), at(p.ended)
	beginOp(&d.op, d.options.Index, c, d.started, now)
	d.op.Seek, d.op.Rotation, d.op.Transfer = onTrack-began, atSector-onTrack, ended-atSector
	d.op.Overhead = now - d.started - (ended - began)
	d.op.CacheHit = p.ended == p.began
	d.options.Observe(&d.op)
}

func beginOp(op *blockio.DiskOp, disk int, c command, started, completed blockio.Time) {
	r := c.request
	*op = blockio.DiskOp{}
	op.Disk, op.Op, op.Flags, op.Sector, op.Sectors, op.PID = disk, r.Op, r.Flags, r.Sector, r.Sectors, r.PID
	op.Arrived, op.Started, op.Completed = c.arrived, started, completed
}
