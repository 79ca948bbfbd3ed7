// Package stats summarises a run, or a capture, as it streams past, in memory
// that does not grow with its length.
package stats

import (
	"blksim/blockio"
	"blksim/parquet"
)

// The figures are those of the result tables.
type (
	Summary   = parquet.Summary
	Detail    = parquet.Detail
	Latency   = parquet.Latency
	Breakdown = parquet.Breakdown
	Program   = parquet.Program
	Process   = parquet.Process
	Interval  = parquet.Interval
)

// Collector gathers a Summary. The zero value is ready for use.
type Collector struct {
	requests  int64
	bytes     [2]int64
	life      span
	programs  programSet
	repeats   programTally
	pattern   pattern
	processes processSet
	timeline  timeline
	sample    sampler
	disks     diskSet

	// These cover the requests whose dispatch and completion are both known.
	dispatched                int64
	schedulerTime, deviceTime float64
	// Merged requests arrive together, so a change of id marks a new command.
	commandID   int64
	commandTime float64
}

// passage is a request's times, in order and with the unknown ones filled in.
type passage struct {
	span
	dispatched blockio.Time
	completed  bool
}

func passageOf(r *blockio.Request) passage {
	from := max(r.Queued, 0)
	to := max(r.Completed, from)
	return passage{span{from, to}, min(max(r.Dispatched, from), to), r.Completed >= from}
}

// Request records a request: a simulated one as it completes, or a captured one in queue order.
func (c *Collector) Request(r *blockio.Request) {
	through := passageOf(r)
	c.timeline.add(r, through)
	if r.ID == blockio.Unknown {
		c.addDispatch(r, through, c.addRepeat(r, through))
		return
	}
	if c.requests++; c.requests == 1 {
		c.life = through.span
	}
	c.life = span{min(c.life.from, through.from), max(c.life.to, through.to)}
	if r.Op <= blockio.Write {
		c.bytes[r.Op] += r.Sectors.Bytes()
	}
	c.sample.add(r, through.from)
	c.pattern.add(r)
	owner, renamed := c.processes.add(r, through)
	if renamed || owner.program == nil {
		c.programs.join(owner)
	}
	owner.program.add(r, through)
	c.addDispatch(r, through, owner)
}

// addRepeat takes a request that only kept its program at work. It counts towards what the device is seen to do, but not as the input's work.
func (c *Collector) addRepeat(r *blockio.Request, through passage) *process {
	c.repeats.add(r, through)
	owner := c.processes.find(r.PID, r.Process)
	owner.backlogged.add(through.span)
	return owner
}

func (c *Collector) addDispatch(r *blockio.Request, through passage, owner *process) {
	if !through.completed || r.Dispatched == blockio.Unknown {
		return
	}
	inDevice := float64(through.to - through.dispatched)
	c.dispatched++
	c.schedulerTime += float64(through.dispatched - through.from)
	c.deviceTime += inDevice
	if r.CommandID != c.commandID || r.CommandID == blockio.Unknown || c.dispatched == 1 {
		c.commandID = r.CommandID
		c.commandTime += inDevice
		owner.commandTime += inDevice
	}
}

// ExpectDisks says how many members there are, so that idle ones count towards utilisation.
func (c *Collector) ExpectDisks(disks int) { c.disks.expect(disks) }

// DiskOp records a finished operation of a member disk.
func (c *Collector) DiskOp(op *blockio.DiskOp) {
	c.disks.add(op)
	service := float64(op.Completed - op.Started)
	switch {
	case op.Flags&blockio.Rebuild != 0:
	case op.PID != blockio.Unknown:
		c.processes.find(op.PID, "").diskTime += service
	case op.Op == blockio.Read && op.Flags&blockio.Parity == 0 && c.bytes[blockio.Read] > 0:
		c.disks.unowned[blockio.Read] += service
	default:
		c.disks.unowned[blockio.Write] += service
	}
}

// timeUsed returns the disks' time that a process or program used. Work for no one process, such
// as destaging, is shared out by bytes. A capture shows only time in the device.
func (c *Collector) timeUsed(own deviceTime, bytes [2]int64) float64 {
	if c.disks.ops == 0 {
		return own.commandTime
	}
	total := own.diskTime
	for op, unowned := range c.disks.unowned {
		total += float64(unowned * ratio(float64(bytes[op]), float64(c.bytes[op])))
	}
	return total
}

// Summary returns the figures and empties the collector, given the number of commands dispatched or [blockio.Unknown].
func (c *Collector) Summary(commands int64) Summary {
	processes := c.processes.rows(func(p *process) float64 { return c.timeUsed(p.deviceTime, p.bytes) })
	detail := &Detail{Processes: processes, Timeline: c.timeline.intervals(c.sample.kept)}
	s := Summary{
		Requests: c.requests, Processes: int64(len(detail.Processes)), Elapsed: c.life.length(),
		ReadBytes: c.bytes[blockio.Read], WriteBytes: c.bytes[blockio.Write],
		Throughput: perSecond(c.bytes[blockio.Read]+c.bytes[blockio.Write]+c.repeats.bytes[blockio.Read]+c.repeats.bytes[blockio.Write], c.life.length()),
		IOPS:       perSecond(c.requests+c.repeats.requests, c.life.length()),
		Fairness:   fairness(detail.Processes), Time: c.breakdown(), Detail: detail,
		ReadSizes: trimmed(c.pattern.sizes[blockio.Read][:]), WriteSizes: trimmed(c.pattern.sizes[blockio.Write][:]),
		SeekDistances: trimmed(c.pattern.distances[:]),
	}
	c.summarisePrograms(&s)
	if commands >= 0 && c.requests > 0 {
		s.Commands, s.MergeRatio = &commands, new(max(1-float64(commands)/float64(c.requests+c.repeats.requests), 0))
	}
	if c.disks.ops > 0 {
		s.DiskOps, s.DiskCacheHits = new(c.disks.ops), new(c.disks.cacheHits)
		s.DiskUtilisation, s.Utilisation = c.disks.utilisation(c.life), new(0.0)
		for _, share := range s.DiskUtilisation {
			*s.Utilisation += share / float64(len(s.DiskUtilisation))
		}
	}
	*c = Collector{}
	return s
}

func (c *Collector) breakdown() *Breakdown {
	if c.dispatched == 0 {
		return nil
	}
	b := &Breakdown{Scheduler: meanTime(c.schedulerTime, c.dispatched), Device: meanTime(c.deviceTime, c.dispatched)}
	if c.disks.ops > 0 {
		c.disks.divide(b, c.commandTime)
	}
	return b
}

func perSecond(amount int64, elapsed blockio.Time) *float64 {
	if elapsed <= 0 {
		return nil
	}
	return new(float64(amount) / elapsed.Seconds())
}
