// Package flash times commands on a device that has no moving parts.
package flash

import (
	"math"
	"math/rand/v2"

	"blksim/blockio"
	"blksim/diskmodel/internal/device"
	"blksim/internal/pool"
	"blksim/internal/profile"
)

// flash is a device with parallel channels and a shared link. A command holds a
// channel for its operation's time and then for its turn on the link and the dies.
type flash struct {
	clock   *blockio.Clock
	info    blockio.DeviceInfo
	options device.Options
	costs   [blockio.Flush + 1]cost
	random  *rand.Rand
	// dies is nil for a device in which addresses do not matter.
	dies *dies

	// free counts the idle channels, and spare holds those that have been used before.
	free     int
	spare    []*channel
	backlog  pool.Queue[device.Command]
	linkFree blockio.Time
	op       blockio.DiskOp
}

type cost struct {
	access, stall                  blockio.Time
	spread, stallRate, nsPerSector float64
}

type channel struct {
	device.Command
	started, transfer blockio.Time
	// onLink says that the access is over and the data is moving.
	onLink bool
	timer  blockio.Timer
}

// New returns an idle flash device.
func New(clock *blockio.Clock, p *profile.Description, options device.Options) blockio.Device {
	given := p.Flash
	f := &flash{
		clock: clock, options: options, free: device.Slots(given.Channels, p.QueueDepth),
		info:   device.Info(p, given.Rotational),
		random: rand.New(rand.NewPCG(uint64(options.Seed), uint64(options.Index))),
	}
	f.costs[blockio.Read] = cost{profile.Milliseconds(given.ReadMs), profile.Milliseconds(given.ReadStallMs), given.ReadSpread, given.ReadStallRate, device.NsPerSector(given.ReadMBPerS)}
	f.costs[blockio.Write] = cost{profile.Milliseconds(given.WriteMs), profile.Milliseconds(given.WriteStallMs), given.WriteSpread, given.WriteStallRate, device.NsPerSector(given.WriteMBPerS)}
	f.costs[blockio.Discard].access = profile.Milliseconds(given.DiscardMs)
	f.costs[blockio.Flush].access = profile.Milliseconds(given.FlushMs)
	if given.Dies != nil {
		f.dies = newDies(given.Dies, p.WriteCache)
	}
	return f
}

func (f *flash) Info() blockio.DeviceInfo { return f.info }

func (f *flash) Submit(r *blockio.Request) {
	c := device.Command{Request: r, Arrived: f.clock.Now()}
	if f.free == 0 {
		f.backlog.Push(c)
		return
	}
	f.free--
	if len(f.spare) == 0 {
		ch := &channel{}
		ch.timer.Fire = func() { f.advance(ch) }
		f.spare = append(f.spare, ch)
	}
	ch := f.spare[len(f.spare)-1]
	f.spare = f.spare[:len(f.spare)-1]
	f.start(ch, c)
}

func (f *flash) start(ch *channel, c device.Command) {
	r := c.Request
	price := &f.costs[min(r.Op, blockio.Flush)]
	access := price.access
	if price.spread > 0 {
		// The second term keeps the mean at the stated time.
		access = blockio.Time(float64(access) * math.Exp(price.spread*(f.random.NormFloat64()-price.spread/2)))
	}
	if price.stallRate > 0 && f.random.Float64() < price.stallRate {
		access += blockio.Time(float64(price.stall) * f.random.ExpFloat64())
	}
	if f.info.WriteCache && r.Op != blockio.Flush && r.Flags&blockio.Preflush != 0 {
		access += f.costs[blockio.Flush].access
	}
	ch.Command, ch.started, ch.onLink = c, f.clock.Now(), false
	ch.transfer = blockio.Time(float64(max(r.Sectors, 0)) * price.nsPerSector)
	f.clock.Set(&ch.timer, ch.started+access)
}

func (f *flash) advance(ch *channel) {
	now, r := f.clock.Now(), ch.Request
	if !ch.onLink && (ch.transfer > 0 || f.dies != nil) {
		done := now
		if ch.onLink = true; ch.transfer > 0 {
			f.linkFree = max(f.linkFree, now) + ch.transfer
			done = f.linkFree
		}
		if f.dies != nil {
			done = max(done, f.dies.serve(r, now, ch.transfer))
		}
		f.clock.Set(&ch.timer, done)
		return
	}
	if f.options.Observe != nil {
		device.BeginOp(&f.op, f.options.Index, ch.Command, ch.started, now)
		f.op.Overhead, f.op.Transfer = now-ch.started-ch.transfer, ch.transfer
		f.options.Observe(&f.op)
	}
	if f.backlog.Len() > 0 {
		f.start(ch, f.backlog.Pop())
	} else {
		f.free++
		f.spare = append(f.spare, ch)
	}
	r.Done(r)
}
