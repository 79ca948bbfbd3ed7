package disk

import (
	"blksim/blockio"
	"blksim/diskmodel/internal/device"
)

func (d *drive) observeMedium() {
	j, p, now := &d.current, &d.course, d.clock.Now()
	c := device.Command{Request: j.request, Arrived: j.arrived}
	if j.request == nil {
		c.Request = &blockio.Request{Op: blockio.Write, Flags: blockio.Background, Sector: j.sector, Sectors: j.sectors, PID: blockio.Unknown}
	}
	// What overlapped the command before is counted there, so that operations never overlap on the medium.
	at := func(t turns) blockio.Time { return min(max(d.timeAt(t), d.started), now) }
	began, onTrack, atSector, ended := at(p.began), at(p.onTrack), at(p.atSector), at(p.ended)
	device.BeginOp(&d.op, d.options.Index, c, d.started, now)
	d.op.Seek, d.op.Rotation, d.op.Transfer = onTrack-began, atSector-onTrack, ended-atSector
	d.op.Overhead = now - d.started - (ended - began)
	d.op.CacheHit = p.ended == p.began
	d.options.Observe(&d.op)
}
