package fio

import (
	"cmp"
	"math/rand/v2"

	"blksim/blockio"
)

// The host's own time, typical of a server: without it a process would answer
// a completion before any scheduler could act, which no real one does.
const (
	submitCost = 5 * blockio.Microsecond
	wakeCost   = 15 * blockio.Microsecond
)

// process is one copy of a job. It alternates between step, which decides
// what to do next, and a wait for completions, a request slot or a time.
type process struct {
	run     *run
	job     *job
	group   *group
	pattern pattern
	// source is the pattern's, and chance is for all else, so that the pattern can be played again.
	source    *rand.PCG
	chance    rand.PCG
	wholeFile bool
	readBack  readBack
	// template has the fields that all the process's requests share.
	template blockio.Request
	timer    blockio.Timer
	wake     func()

	// The process goes on, after pause, once at most resumeAt requests are in
	// flight and it is neither flushing nor asleep for want of a slot.
	waiting, flushing, asleep bool
	inFlight, resumeAt        int
	pause                     blockio.Time

	started, deadline blockio.Time
	// loopBytes is what each of the job's loops transfers, and loopLeft what this one still has to.
	loopBytes, loopLeft, loopsDone int64
	// reaped counts the completions that the process has waited for, and thought those it has paused for.
	issued, reaped, writes, thought int64
	// allowed is when the rate limit lets each operation go next, in nanoseconds after started.
	allowed [dataOps]float64
	// flushed and rested say that it has done so since its last request.
	flushed, rested, spent, finished bool
}

// readBack is the second half of a loop that verifies. It plays the pattern again from where the loop began.
type readBack struct {
	pattern pattern
	source  rand.PCG
	// written counts the loop's writes, and left those still to be read, once the writing is over.
	written, left int64
	// draining says that the writes are still in flight.
	draining bool
}

// start counts startdelay from the start of the run, so one that follows a stonewall may have passed.
func (p *process) start() {
	delay := p.job.delay + blockio.Time(rand.New(&p.chance).Int64N(int64(p.job.longestDelay-p.job.delay)+1))
	p.started, p.deadline = max(p.run.clock.Now(), p.run.began+delay), blockio.Never
	p.readBack.pattern, p.readBack.source = p.pattern, *p.source
	if p.job.runtime > 0 {
		p.deadline = p.started + p.job.ramp + p.job.runtime
	}
	p.run.clock.Set(&p.timer, p.started)
}

func (p *process) step() {
	switch {
	case p.thinkIsDue():
		// fio lets the queue drain before it sleeps.
		p.wait(0, p.run.scale(p.job.think))
	case p.stopped():
		p.finish()
	case p.flushIsDue():
		p.flush()
	case p.readBack.draining:
		p.readBack.draining = false
		p.wait(0, 0)
	default:
		p.submit()
	}
}

func (p *process) thinkIsDue() bool {
	blocks := p.reaped
	if p.job.thinkOnIssue {
		blocks = p.issued
	}
	if p.job.think == 0 || p.rested || blocks < p.thought+p.job.thinkEvery {
		return false
	}
	p.thought, p.rested = blocks, true
	return true
}

func (p *process) stopped() bool {
	return p.spent || p.group.stopped || int(p.template.Tag) < p.run.stopBefore || p.run.clock.Now() >= p.deadline
}

func (p *process) finish() {
	switch {
	case p.inFlight > 0:
		p.wait(0, 0)
	case (p.job.endFsync || p.job.closeFsync) && p.writes > 0 && !p.flushed:
		p.flush()
	default:
		p.finished = true
		p.run.exited(p)
	}
}

// flushIsDue stays true through the reads of a mixed job until its next write, as in fio.
func (p *process) flushIsDue() bool {
	every := func(n int64) bool { return n > 0 && p.writes%n == 0 }
	return p.writes > 0 && !p.flushed && (every(p.job.fsyncEvery) || every(p.job.fdatasyncEvery))
}

func (p *process) flush() {
	p.flushing, p.flushed = true, true
	p.send(append(p.run.batch[:0], p.newRequest(blockio.Flush, blockio.Sync|blockio.Preflush)))
}

// submit sends one batch, or waits for the rate limit.
func (p *process) submit() {
	batch := p.run.batch[:0]
	for room := min(p.job.submitBatch, p.job.depth-p.inFlight); len(batch) < room && !p.spent && !p.readBack.draining; {
		if p.readBack.left > 0 {
			batch = append(batch, p.nextReadBack())
			continue
		}
		op, at := p.pace(p.pattern.nextOp())
		if at > p.run.clock.Now() {
			if len(batch) == 0 {
				p.sleepUntil(at)
				return
			}
			break
		}
		if r := p.nextRequest(op); r != nil {
			batch = append(batch, r)
		}
		if p.flushIsDue() {
			break
		}
	}
	p.send(batch)
}

// pace returns when op may go. A mixed job turns to whichever operation is allowed first.
func (p *process) pace(op blockio.Op) (blockio.Op, blockio.Time) {
	if p.job.ops[op].byteRate == 0 {
		return op, 0
	}
	when := func(op blockio.Op) blockio.Time {
		return p.started + blockio.Time(min(p.allowed[op], float64(maxTime)))
	}
	if other := op ^ 1; p.job.mixed && when(op) > p.run.clock.Now() && p.job.does(other) && when(other) < when(op) {
		op = other
	}
	return op, when(op)
}

func (p *process) sleepUntil(at blockio.Time) {
	if p.inFlight > 0 && !p.job.offloads {
		p.wait(0, 0)
		return
	}
	p.run.clock.Set(&p.timer, min(at, p.deadline))
}

// nextRequest returns nil at the end of a strided loop, which covers its region before it has moved its size.
// But a stride that leaps past the end of the file starts again instead, until the size has been moved.
func (p *process) nextRequest(op blockio.Op) *blockio.Request {
	j := p.job
	last := p.pattern.last[op]
	end, length := last.start+last.length, p.pattern.region.length
	leaps := p.wholeFile && end < length && end+j.stride >= length
	at, wrapped := p.pattern.next(op)
	if wrapped && !leaps && j.stride > 0 && !j.timeBased && !j.ioSize.isSet() && p.loopLeft < p.loopBytes {
		p.pattern.last[op] = region{}
		p.endLoop()
		return nil
	}
	r := p.newTransfer(op, at)
	p.issued++
	p.flushed, p.rested = false, false
	if op == blockio.Write {
		p.writes++
		p.readBack.written++
	}
	p.chargeRate(op, at.length)
	if !j.timeBased {
		p.loopLeft -= at.length
		if p.loopLeft < j.ops[op].sizes.least || j.requests > 0 && p.issued >= j.requests*(p.loopsDone+1) {
			p.endLoop()
		}
	}
	return r
}

func (p *process) nextReadBack() *blockio.Request {
	at, _ := p.pattern.next(blockio.Write)
	if p.readBack.left--; p.readBack.left == 0 {
		if p.job.stride > 0 {
			p.pattern.last = [dataOps]region{}
		}
		p.readBack = readBack{pattern: p.pattern, source: *p.source, draining: true}
		p.countLoop()
	}
	return p.newTransfer(blockio.Read, at)
}

func (p *process) newTransfer(op blockio.Op, at region) *blockio.Request {
	j := p.job
	r := p.newRequest(op, j.flags(op))
	r.Sector, r.Sectors = blockio.Sector(at.start/blockio.SectorSize), blockio.Sector(at.length/blockio.SectorSize)
	if percent := j.ops[op].urgentPercent; percent > 0 && p.chance.Uint64()%100 < uint64(percent) {
		r.Priority = ionice(cmp.Or(j.urgentClass, 1), j.urgentLevel)
	}
	return r
}

func (j *job) flags(op blockio.Op) blockio.Flags {
	switch {
	case op == blockio.Write && j.durable:
		return blockio.Sync | blockio.FUA
	case op == blockio.Read && (j.async || !j.direct):
		return 0
	}
	return blockio.Sync
}

func (p *process) chargeRate(op blockio.Op, bytes int64) {
	rate := p.job.ops[op].byteRate
	if rate == 0 {
		return
	}
	charged := float64(bytes)
	if p.job.poisson {
		// fio then counts every request as one of the smallest.
		charged = float64(p.job.ops[op].sizes.least) * rand.New(&p.chance).ExpFloat64()
	}
	p.allowed[op] += charged * float64(blockio.Second) / float64(rate) / p.run.speed
}

func (p *process) endLoop() {
	if back := &p.readBack; p.job.verifies && back.written > 0 {
		back.left, back.draining = back.written, true
		p.pattern, *p.source = back.pattern, back.source
		return
	}
	p.countLoop()
}

func (p *process) countLoop() {
	p.loopsDone++
	p.loopLeft, p.spent = p.loopBytes, p.loopsDone == p.job.loops
}

func (p *process) newRequest(op blockio.Op, flags blockio.Flags) *blockio.Request {
	r, t := p.run.host.NewRequest(), &p.template
	r.Op, r.Flags, r.Sector, r.Sectors = op, flags, 0, 0
	r.Process, r.PID, r.Priority, r.Tag = t.Process, t.PID, t.Priority, t.Tag
	return r
}

func (p *process) send(batch []*blockio.Request) {
	p.run.batch = batch
	p.inFlight += len(batch)
	if len(batch) > 0 {
		p.asleep = !p.run.host.Submit(batch, p.wake)
	}
	if p.inFlight >= p.job.depth {
		p.wait(p.job.lowDepth, 0)
		return
	}
	p.wait(p.inFlight, submitCost)
}

func (p *process) wait(resumeAt int, pause blockio.Time) {
	p.waiting, p.resumeAt, p.pause = true, resumeAt, pause
	p.resume(0)
}

func (p *process) resume(cost blockio.Time) {
	if p.waiting && !p.asleep && !p.flushing && p.inFlight <= p.resumeAt {
		p.waiting, p.reaped = false, max(p.reaped, p.issued-int64(p.resumeAt))
		p.run.clock.Set(&p.timer, p.run.clock.Now()+cost+p.pause)
	}
}

func (p *process) complete(r *blockio.Request) {
	p.inFlight--
	if r.Op == blockio.Flush {
		p.flushing = false
	}
	p.resume(wakeCost)
}

// progress is the furthest that the process has got towards any of its limits.
func (p *process) progress() float64 {
	j := p.job
	if p.finished {
		return 1
	}
	var share float64
	if j.runtime > 0 && p.deadline > 0 {
		share = float64(p.run.clock.Now()-p.started) / float64(p.deadline-p.started)
	}
	if !j.timeBased {
		share = max(share, (float64(p.loopsDone)+1-float64(p.loopLeft)/float64(p.loopBytes))/float64(j.loops))
		if j.requests > 0 {
			share = max(share, float64(p.issued)/float64(j.requests*j.loops))
		}
	}
	return min(max(share, 0), 1)
}
