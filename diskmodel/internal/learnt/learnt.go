// Package learnt times commands on a device that is known only by its latencies and its caps.
package learnt

import (
	"blksim/blockio"
	"blksim/diskmodel/internal/device"
	"blksim/internal/pool"
	"blksim/internal/profile"
)

type volume struct {
	clock       *blockio.Clock
	info        blockio.DeviceInfo
	options     device.Options
	table       *Table
	nsPerSector float64
	streams     profile.Streams
	// draws holds each case's latest place among its strata, as a fraction of 1<<64.
	draws []uint64

	gate profile.Gate
	// waiting holds commands for the caps or a channel, and wake fires when the first may pass the caps.
	waiting        pool.Queue[held]
	wake           blockio.Timer
	load, channels int
	services       pool.Pool[service]
	op             blockio.DiskOp
}

type held struct {
	device.Command
	until blockio.Time
}

type service struct {
	device.Command
	started blockio.Time
	timer   blockio.Timer
}

// New returns an idle device.
func New(clock *blockio.Clock, p *profile.Description, table *Table, options device.Options) blockio.Device {
	given := p.Learnt
	v := &volume{
		clock: clock, info: device.Info(p, given.Rotational), options: options, table: table, gate: given.Gate(),
		nsPerSector: device.NsPerSector(given.TransferMBPerS), channels: device.Slots(given.Channels, p.QueueDepth),
		draws: make([]uint64, len(given.Cases)),
	}
	salt := device.Mix(device.Mix(uint64(options.Seed)) + uint64(options.Index))
	for i := range v.draws {
		v.draws[i] = device.Mix(salt + uint64(i))
	}
	v.wake.Fire = v.startWaiting
	return v
}

func (v *volume) Info() blockio.DeviceInfo { return v.info }

func (v *volume) Submit(r *blockio.Request) {
	now := v.clock.Now()
	h := held{device.Command{Request: r, Arrived: now}, now}
	if r.Op <= blockio.Write {
		h.until = v.gate.Pass(now, max(r.Sectors, 0))
	}
	v.waiting.Push(h)
	v.startWaiting()
}

func (v *volume) startWaiting() {
	now := v.clock.Now()
	for v.waiting.Len() > 0 && v.load < v.channels {
		if until := v.waiting.Front().until; until > now {
			v.clock.Set(&v.wake, until)
			return
		}
		s := v.services.Get()
		if s.timer.Fire == nil {
			s.timer.Fire = func() { v.finish(s) }
		}
		v.load++
		s.Command, s.started = v.waiting.Pop().Command, now
		v.clock.Set(&s.timer, now+v.latency(s.Request))
	}
}

func (v *volume) latency(r *blockio.Request) blockio.Time {
	at := v.table.find(r, v.streams.Continues(r.Op, r.Sector, r.Sectors), v.load)
	k := &v.table.cases[at]
	// Steps of the golden ratio visit each stratum as often as its share, which random draws do only in the long run.
	v.draws[at] += 0x9e3779b97f4a7c15
	share, stratum := float64(v.draws[at]>>11)/(1<<53), 0
	for stratum < len(k.Ms)-1 && share >= profile.Strata[stratum] {
		stratum++
	}
	latency := profile.Milliseconds(k.Ms[stratum])
	if r.Op > blockio.Write {
		return latency
	}
	return max(latency+blockio.Time(float64(r.Sectors-k.Sectors)*v.nsPerSector), latency/4)
}

func (v *volume) finish(s *service) {
	r := s.Request
	if v.options.Observe != nil {
		device.BeginOp(&v.op, v.options.Index, s.Command, s.started, v.clock.Now())
		v.op.Overhead = v.clock.Now() - s.started
		v.options.Observe(&v.op)
	}
	v.load--
	v.services.Put(s)
	v.startWaiting()
	r.Done(r)
}
