package schedulers

import "blksim/blockio"

const (
	// bfqSeekDistance is the longest jump that counts as sequential.
	bfqSeekDistance = 800
	// bfqLargeCommand is the size from which flash does not care about position.
	bfqLargeCommand = 64
	// bfqMoment is too short a pause to matter on a disk.
	bfqMoment = 2 * blockio.Millisecond
	// bfqFirstMaxBudget serves until the device has been measured.
	bfqFirstMaxBudget = 16384
	// bfqShallow is the greatest depth that does not count as queueing.
	bfqShallow = 3
)

// bfqRate is a speed in sectors per microsecond, in fixed point.
type bfqRate int64

const (
	bfqRateShift = 16
	// bfqImplausibleRate is 10 GB/s.
	bfqImplausibleRate bfqRate = 20 << bfqRateShift
	// bfqStalledRate, about 0.5 MB/s, means that the device was waiting rather than working.
	bfqStalledRate bfqRate = 1 << (bfqRateShift - 10)
)

func bfqRateOf(sectors blockio.Sector, elapsed blockio.Time) bfqRate {
	return bfqRate(int64(sectors) << bfqRateShift / int64(elapsed/blockio.Microsecond))
}

// bfqDevice is what bfq has learnt of the device: whether it queues, and its peak rate.
type bfqDevice struct {
	tunables   *bfqTunables
	rotational bool
	inFlight   int
	// head is where the last dispatch ended.
	head                         blockio.Sector
	lastDispatch, lastCompletion blockio.Time

	// queueing is assumed at first. Once proven, it is never doubted again.
	queueing, queueingProven bool
	deepest, depthSamples    int

	peak      bfqRate
	maxBudget blockio.Sector
	run       bfqRun
}

// bfqRun is a spell of steady dispatching, from which a rate can be taken.
type bfqRun struct {
	began, length        blockio.Time
	commands, sequential int64
	sectors              blockio.Sector
	// largest is the biggest of the last 32 commands or fewer.
	largest blockio.Sector
}

func newBFQDevice(rotational bool, t *bfqTunables) bfqDevice {
	d := bfqDevice{tunables: t, rotational: rotational, queueing: true, lastCompletion: bfqLongAgo, maxBudget: bfqFirstMaxBudget}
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
func (d *bfqDevice) reference() (bfqRate, blockio.Time) {
	if d.rotational {
		return 14000, 7 * blockio.Second
	}
	return 33000, 2500 * blockio.Millisecond
}

// startUpTime is how long an interactive boost lasts.
func (d *bfqDevice) startUpTime() blockio.Time {
	rate, time := d.reference()
	scaled := time * blockio.Time(rate) / blockio.Time(d.peak)
	return min(max(scaled, 3*blockio.Second), 25*blockio.Second)
}

// parallelFlash reports whether the device gains nothing from order or from idling.
func (d *bfqDevice) parallelFlash() bool { return !d.rotational && d.queueing }

func (d *bfqDevice) isSeek(from blockio.Sector, c *Command) bool {
	return from != 0 && from.Distance(c.Sector) > bfqSeekDistance && (d.rotational || c.Sectors < bfqLargeCommand)
}

// sampleDepth decides, after every 33 completions under load, whether the device queues.
func (d *bfqDevice) sampleDepth(waiting int, serving *bfqQueue) {
	d.deepest = max(d.deepest, d.inFlight)
	if d.queueingProven || d.inFlight+waiting <= bfqShallow {
		return
	}
	// Idling for a small queue keeps the depth low whatever the device can do.
	if serving != nil && serving.pace.quick && serving.unfinished < bfqShallow && d.inFlight < bfqShallow {
		return
	}
	if d.depthSamples++; d.depthSamples > 32 {
		d.queueing = d.deepest > bfqShallow
		d.queueingProven, d.deepest, d.depthSamples = d.queueing, 0, 0
	}
}

func (d *bfqDevice) dispatched(c *Command, now blockio.Time) {
	wasIdle := d.inFlight == 0 && now-d.lastDispatch > 100*blockio.Millisecond
	if d.run.commands > 0 && !wasIdle {
		backToBack := d.inFlight > 0 || now-d.lastCompletion < bfqMoment
		d.run.extend(c.Sectors, now, backToBack && !d.isSeek(d.head, c))
	}
	if d.run.commands == 0 || wasIdle || d.run.length >= blockio.Second {
		d.measure()
		d.run = bfqRun{began: now, commands: 1, sectors: c.Sectors, largest: c.Sectors}
	}
	d.inFlight++
	d.head, d.lastDispatch = c.End(), now
}

func (r *bfqRun) extend(size blockio.Sector, now blockio.Time, sequential bool) {
	r.commands++
	if sequential {
		r.sequential++
	}
	if r.commands%32 == 0 {
		r.largest = 0
	}
	r.sectors, r.largest, r.length = r.sectors+size, max(r.largest, size), now-r.began
}

func (d *bfqDevice) completed(now blockio.Time) {
	gap := now - d.lastCompletion
	if gap >= bfqMoment+blockio.Microsecond && bfqRateOf(d.run.largest, gap) < bfqStalledRate {
		d.measure()
		d.run.commands = 0
	}
	d.inFlight--
	d.lastCompletion = now
}

// measure folds the run's rate into the peak, the more so the longer and more sequential it was.
func (d *bfqDevice) measure() {
	run := &d.run
	if run.commands < 32 || run.length < 300*blockio.Millisecond {
		return
	}
	length := max(run.length, d.lastCompletion-run.began)
	rate := bfqRateOf(run.sectors, length)
	if rate > bfqImplausibleRate || rate <= d.peak && run.sequential < 3*run.commands/4 {
		return
	}
	trust := min(8, 9*run.sequential/run.commands*int64(length)/int64(blockio.Second))
	parts := bfqRate(10 - trust)
	d.peak = max(1, d.peak*(parts-1)/parts+rate/parts)
	if d.tunables.fixedBudget == 0 {
		d.fitMaxBudget()
	}
}

// fitMaxBudget lets a queue that runs at the peak rate use a whole turn.
func (d *bfqDevice) fitMaxBudget() {
	budget := int64(d.peak) * int64(d.tunables.timeout/blockio.Microsecond) >> bfqRateShift
	d.maxBudget = min(blockio.Sector(budget), bfqLargestBudget)
}
