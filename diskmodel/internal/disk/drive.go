// Package disk times commands on a mechanical drive.
package disk

import (
	"cmp"

	"blksim/blockio"
	"blksim/diskmodel/internal/device"
	"blksim/internal/pool"
	"blksim/internal/profile"
)

// reply is a command that needs only the electronics.
type reply struct {
	device.Command
	overhead, transfer, due blockio.Time
}

// drive is a mechanical disk. The medium serves one job at a time, while the
// electronics answer from the cache and fill the write buffer.
type drive struct {
	clock   *blockio.Clock
	disk    *profile.Disk
	info    blockio.DeviceInfo
	options device.Options

	writeCache, byAccessTime                  bool
	readOverhead, writeOverhead, destageDelay blockio.Time
	cachedReadOverhead, cachedWriteOverhead   blockio.Time
	busNsPerSector                            [blockio.Write + 1]float64
	// phase is the platter's angle at time 0.
	phase turns

	// admitted counts the commands in the drive's queue; backlog holds those beyond its depth.
	admitted int
	backlog  pool.Queue[device.Command]
	// waiting is oldest first.
	waiting []job

	arm    arm
	cache  readCache
	buffer writeBuffer

	// While busy, the medium is serving current, which began at started.
	busy      bool
	current   job
	course    passage
	started   blockio.Time
	idleSince blockio.Time
	medium    blockio.Timer

	replies pool.Queue[reply]
	busFree blockio.Time
	bus     blockio.Timer

	op blockio.DiskOp
}

// New returns an idle disk.
func New(clock *blockio.Clock, p *profile.Description, shared *Mechanics, options device.Options) blockio.Device {
	disk := p.Disk
	salt := device.Mix(device.Mix(uint64(options.Seed)) + uint64(options.Index))
	d := &drive{
		clock: clock, disk: disk, options: options,
		writeCache:          p.WriteCache,
		byAccessTime:        disk.Queue == profile.ShortestAccessFirst,
		readOverhead:        profile.Milliseconds(disk.ReadOverheadMs),
		writeOverhead:       profile.Milliseconds(disk.WriteOverheadMs),
		cachedReadOverhead:  profile.Milliseconds(disk.CachedReadOverheadMs),
		cachedWriteOverhead: profile.Milliseconds(disk.CachedWriteOverheadMs),
		destageDelay:        profile.Milliseconds(disk.DestageDelayMs),
		busNsPerSector:      [...]float64{device.NsPerSector(disk.BusMBPerS), device.NsPerSector(cmp.Or(disk.WriteBusMBPerS, disk.BusMBPerS))},
		phase:               turns(salt) & angleMask,
		arm:                 arm{Mechanics: shared, next: nowhere, salt: salt},
		cache:               readCache{segments: make([]extent, disk.CacheSegments), length: disk.SegmentSectors, ahead: disk.ReadAheadSectors},
	}
	if disk.HitsKeepSegments {
		d.cache.used = make([]uint64, disk.CacheSegments)
	}
	d.info = device.Info(p, true)
	d.info.AccessTime = d.accessTime
	d.medium.Fire, d.bus.Fire = d.mediumDone, d.replyDone
	return d
}

func (d *drive) Info() blockio.DeviceInfo { return d.info }

func (d *drive) Submit(r *blockio.Request) {
	c := device.Command{Request: r, Arrived: d.clock.Now(), Flush: r.Op == blockio.Flush || r.Flags&blockio.Preflush != 0}
	if d.admitted == d.info.MaxDepth {
		d.backlog.Push(c)
		return
	}
	d.admit(c)
	d.startMedium()
}

func (d *drive) turnsAt(t blockio.Time) turns { return d.arm.turns(t) + d.phase }

func (d *drive) busTime(r *blockio.Request) blockio.Time {
	if r.Op > blockio.Write {
		return 0
	}
	return blockio.Time(float64(max(r.Sectors, 0)) * d.busNsPerSector[r.Op])
}

// busLag returns the part of a command's bus transfer that does not overlap the medium's work.
func (d *drive) busLag(r *blockio.Request, share float64) blockio.Time {
	return blockio.Time(float64(min(r.Sectors, profile.BusBurst)) * d.busNsPerSector[r.Op] * share)
}

func (d *drive) admit(c device.Command) {
	d.admitted++
	if d.disk.WritesInvalidate && c.Request.Op == blockio.Write {
		if !d.busy {
			d.readAhead(d.turnsAt(d.clock.Now()))
		}
		d.cache.invalidate(c.Request)
	}
	if !d.buffers(c) {
		d.route(c)
	} else if d.buffer.stalled.Len() > 0 || !d.offer(c) {
		d.buffer.stalled.Push(c)
	}
}

// route sends a command that the write buffer has no part in to the electronics or the medium.
func (d *drive) route(c device.Command) {
	r := c.Request
	switch {
	case r.Op > blockio.Write || r.Sectors <= 0:
		d.answer(c, d.cachedWriteOverhead)
	case r.Op == blockio.Write:
		d.waiting = d.appendJob(d.waiting, r, c.Arrived, d.writeOverhead+d.busLag(r, d.disk.WriteBusLag))
	case d.cached(r):
		d.answer(c, d.cachedReadOverhead)
	default:
		d.abandonReadAhead(r)
		d.waiting = d.appendJob(d.waiting, r, c.Arrived, d.readOverhead)
	}
}

func (d *drive) appendJob(jobs []job, r *blockio.Request, arrived, overhead blockio.Time) []job {
	ready := d.turnsAt(d.clock.Now() + overhead)
	// Filled in place: copying a struct that has just been written stalls the processor.
	jobs = append(jobs, job{})
	j := &jobs[len(jobs)-1]
	j.place, j.ready, j.bias, j.settle = d.arm.locate(r.Sector), ready, turns(float64(ready)*d.disk.Ageing), d.arm.settle[r.Op]
	j.sector, j.sectors, j.write, j.arrived, j.request = r.Sector, r.Sectors, r.Op == blockio.Write, arrived, r
	return jobs
}

// answer completes a command after an overhead and its turn on the bus.
func (d *drive) answer(c device.Command, overhead blockio.Time) {
	transfer := d.busTime(c.Request)
	d.busFree = max(d.busFree, d.clock.Now()+overhead) + transfer
	d.replies.Push(reply{c, overhead, transfer, d.busFree})
	if d.replies.Len() == 1 {
		d.clock.Set(&d.bus, d.busFree)
	}
}

func (d *drive) replyDone() {
	done := d.replies.Pop()
	if d.replies.Len() > 0 {
		d.clock.Set(&d.bus, d.replies.Front().due)
	}
	if d.options.Observe != nil {
		device.BeginOp(&d.op, d.options.Index, done.Command, done.due-done.transfer-done.overhead, done.due)
		d.op.Overhead, d.op.Transfer, d.op.CacheHit = done.overhead, done.transfer, done.Request.Op <= blockio.Write
		d.options.Observe(&d.op)
	}
	d.retire(done.Request)
}

// retire gives a request back. The drive moves on first, as it would before the host could react.
func (d *drive) retire(r *blockio.Request) {
	d.admitted--
	if d.backlog.Len() > 0 {
		d.admit(d.backlog.Pop())
	}
	d.startMedium()
	r.Done(r)
}

// startMedium gives an idle medium its next job.
func (d *drive) startMedium() {
	if d.busy {
		return
	}
	now, due := d.clock.Now(), d.destageDue()
	switch {
	case d.destageContends():
		d.serve(d.nearer())
	case due <= now:
		d.serve(&d.buffer.dirty)
	case len(d.waiting) > 0:
		d.serve(&d.waiting)
	case due != blockio.Never:
		d.clock.Set(&d.medium, due)
	}
}

// serve takes the best of jobs to the medium. The heads may have left for it
// already, while the last command's data was still on its way to the host.
func (d *drive) serve(jobs *[]job) {
	from := max(d.arm.free, (*jobs)[0].ready)
	if now := d.clock.Now(); now > d.idleSince {
		from = max(from, d.turnsAt(now))
	}
	d.readAhead(from)
	i := 0
	if d.byAccessTime && len(*jobs) > 1 {
		i, _ = d.choose(*jobs, from)
	}
	d.current = (*jobs)[i]
	last := len(*jobs) - 1
	if i < last {
		copy((*jobs)[i:], (*jobs)[i+1:])
	}
	*jobs = (*jobs)[:last]

	j := &d.current
	d.busy, d.started = true, d.clock.Now()
	d.course = d.pass(j, max(from, j.ready))
	d.clock.Set(&d.medium, d.finishTime(j.request, &d.course))
}

// finishTime returns when a job is over, its bus transfer included.
func (d *drive) finishTime(r *blockio.Request, p *passage) blockio.Time {
	if r == nil {
		return d.timeAt(p.ended)
	}
	ended, onBus := d.timeAt(p.ended+d.arm.completion[r.Op]), d.busTime(r)
	if r.Op == blockio.Write {
		return max(ended, d.started+onBus)
	}
	return max(ended+d.busLag(r, d.disk.ReadBusLag), max(d.timeAt(p.atSector+d.arm.completion[r.Op]), d.started)+onBus)
}

func (d *drive) timeAt(t turns) blockio.Time { return d.arm.time(max(t-d.phase, 0)) }

// pass moves the heads through a job.
func (d *drive) pass(j *job, began turns) passage {
	p := passage{began: began}
	if d.inStream(j, began) {
		p = d.follow(j, began)
	} else {
		if began < d.cache.committed {
			began, p.began = d.cache.committed, d.cache.committed
			d.readAhead(began)
		}
		d.cache.streaming = false
		p.onTrack, p.atSector = d.arm.approach(j, began)
		if d.disk.RetryRate > 0 && p.onTrack > began && d.arm.misses(d.disk.RetryRate) {
			p.onTrack += revolution
			p.atSector += revolution
		}
		d.arm.transfer(j, &p)
		if !j.write && len(d.cache.segments) > 0 {
			d.startStream(j, &p)
		}
	}
	if d.arm.remapStride > 0 && d.arm.visitSpare(j, &p) {
		d.cache.streaming = false
	}
	return p
}

func (d *drive) mediumDone() {
	if !d.busy { // the destage delay has passed
		d.startMedium()
		return
	}
	if d.options.Observe != nil {
		d.observeMedium()
	}
	d.busy, d.idleSince = false, d.clock.Now()
	if r := d.current.request; r != nil {
		d.retire(r)
		return
	}
	d.destaged(d.current.sectors)
	d.startMedium()
}
