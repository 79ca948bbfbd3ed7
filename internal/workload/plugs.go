package workload

import (
	"blksim/blockio"
	"blksim/internal/program"
)

// withinPlug is the most between two writes that a kernel thread is taken to have made under one plug.
// Where captures show their plugs, 99 in 100 such writes were.
const withinPlug = 100 * blockio.Microsecond

// unseenPlugs restores the plugs of writeback and journals on an md or dm device, where only the devices beneath log them.
// It holds the time of each kernel thread's latest write.
type unseenPlugs map[int32]blockio.Time

func (p unseenPlugs) restore(r *blockio.Request) {
	if r.Dispatched != blockio.Unknown || r.Op != blockio.Write || !program.IsKernel(r.Process) {
		return
	}
	if latest, known := p[r.PID]; known && r.Queued-latest <= withinPlug && r.Flags&(blockio.Preflush|blockio.FUA) == 0 {
		r.Flags |= blockio.Plugged
	}
	p[r.PID] = r.Queued
}
