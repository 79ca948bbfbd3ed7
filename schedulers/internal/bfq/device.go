package bfq

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

const (
	// seekDistance is the longest jump that counts as sequential.
	seekDistance = 800
	// largeCommand is the size from which flash does not care about position.
	largeCommand = 64
	// moment is too short a pause to matter on a disk.
	moment = 2 * blockio.Millisecond
	// firstMaxBudget serves until the device has been measured.
	firstMaxBudget = 16384
	// shallow is the greatest depth that does not count as queueing.
	shallow = 3
)

// speed is a speed in sectors per microsecond, in fixed point.
type speed int64

const (
	rateShift = 16
	// implausibleRate is 10 GB/s.
	implausibleRate speed = 20 << rateShift
	// stalledRate, about 0.5 MB/s, means that the device was waiting rather than working.
	stalledRate speed = 1 << (rateShift - 10)
)

func speedOf(sectors blockio.Sector, elapsed blockio.Time) speed {
	return speed(int64(sectors) << rateShift / int64(elapsed/blockio.Microsecond))
}

// device is what bfq has learnt of the device: whether it queues, and its peak rate.
type device struct {
	tunables   *tunables
	rotational bool
	inFlight   int
	// head is where the last dispatch ended.
	head                         blockio.Sector
	lastDispatch, lastCompletion blockio.Time

	// queueing is assumed at first. Once proven, it is never doubted again.
	queueing, queueingProven bool
	deepest, depthSamples    int

	peak      speed
	maxBudget blockio.Sector
	run       rateRun
}

// rateRun is a spell of steady dispatching, from which a rate can be taken.
type rateRun struct {
	began, length        blockio.Time
	commands, sequential int64
	sectors              blockio.Sector
	// largest is the biggest of the last 32 commands or fewer.
	largest blockio.Sector
}

func newDevice(rotational bool, t *tunables) device {
	d := device{tunables: t, rotational: rotational, queueing: true, lastCompletion: longAgo, maxBudget: firstMaxBudget}
	rate, _ := d.reference()
	d.peak = rate * 2 / 3
	if t.fixedBudget > 0 {
		d.maxBudget = t.fixedBudget
	} else if t.timeout != t.spans.stockTimeout {
		d.fitMaxBudget()
	}
	return d
}

// reference returns the rate of a typical device of this kind, and how long a large program takes to start from it.
func (d *device) reference() (speed, blockio.Time) {
	if d.rotational {
		return 14000, 7 * blockio.Second
	}
	return 33000, 2500 * blockio.Millisecond
}

// startUpTime is how long an interactive boost lasts.
func (d *device) startUpTime() blockio.Time {
	rate, time := d.reference()
	scaled := time * blockio.Time(rate) / blockio.Time(d.peak)
	return min(max(scaled, 3*blockio.Second), 25*blockio.Second)
}

// parallelFlash reports whether the device gains nothing from order or from idling.
func (d *device) parallelFlash() bool { return !d.rotational && d.queueing }

func (d *device) isSeek(from blockio.Sector, c *queues.Command) bool {
	return from != 0 && from.Distance(c.Sector) > seekDistance && (d.rotational || c.Sectors < largeCommand)
}

// sampleDepth decides, after every 33 completions under load, whether the device queues.
func (d *device) sampleDepth(waiting int, serving *queue) {
	d.deepest = max(d.deepest, d.inFlight)
	if d.queueingProven || d.inFlight+waiting <= shallow {
		return
	}
	// Idling for a small queue keeps the depth low whatever the device can do.
	if serving != nil && serving.pace.quick && serving.unfinished < shallow && d.inFlight < shallow {
		return
	}
	if d.depthSamples++; d.depthSamples > 32 {
		d.queueing = d.deepest > shallow
		d.queueingProven, d.deepest, d.depthSamples = d.queueing, 0, 0
	}
}

func (d *device) dispatched(c *queues.Command, now blockio.Time) {
	wasIdle := d.inFlight == 0 && now-d.lastDispatch > 100*blockio.Millisecond
	if d.run.commands > 0 && !wasIdle {
		backToBack := d.inFlight > 0 || now-d.lastCompletion < moment
		d.run.extend(c.Sectors, now, backToBack && !d.isSeek(d.head, c))
	}
	if d.run.commands == 0 || wasIdle || d.run.length >= blockio.Second {
		d.measure()
		d.run = rateRun{began: now, commands: 1, sectors: c.Sectors, largest: c.Sectors}
	}
	d.inFlight++
	d.head, d.lastDispatch = c.End(), now
}

func (r *rateRun) extend(size blockio.Sector, now blockio.Time, sequential bool) {
	r.commands++
	if sequential {
		r.sequential++
	}
	if r.commands%32 == 0 {
		r.largest = 0
	}
	r.sectors, r.largest, r.length = r.sectors+size, max(r.largest, size), now-r.began
}

func (d *device) completed(now blockio.Time) {
	gap := now - d.lastCompletion
	if gap >= moment+blockio.Microsecond && speedOf(d.run.largest, gap) < stalledRate {
		d.measure()
		d.run.commands = 0
	}
	d.inFlight--
	d.lastCompletion = now
}

// measure folds the run's rate into the peak, the more so the longer and more sequential it was.
func (d *device) measure() {
	run := &d.run
	if run.commands < 32 || run.length < 300*blockio.Millisecond {
		return
	}
	length := max(run.length, d.lastCompletion-run.began)
	rate := speedOf(run.sectors, length)
	if rate > implausibleRate || rate <= d.peak && run.sequential < 3*run.commands/4 {
		return
	}
	trust := min(8, 9*run.sequential/run.commands*int64(length)/int64(blockio.Second))
	parts := speed(10 - trust)
	d.peak = max(1, d.peak*(parts-1)/parts+rate/parts)
	if d.tunables.fixedBudget == 0 {
		d.fitMaxBudget()
	}
}

// fitMaxBudget lets a queue that runs at the peak rate use a whole turn.
func (d *device) fitMaxBudget() {
	budget := int64(d.peak) * int64(d.tunables.timeout/blockio.Microsecond) >> rateShift
	d.maxBudget = min(blockio.Sector(budget), largestBudget)
}
