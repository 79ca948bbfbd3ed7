package controller

import (
	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/raidplan"
	"blksim/raidmap"
)

// passedFlags are those that member requests inherit.
const passedFlags = blockio.Sync | blockio.Meta | blockio.Readahead | blockio.FUA | blockio.Rebuild | blockio.Background |
	blockio.Writeback | hooks.Requested | hooks.Pressing

// engine serves requests straight from the members.
type engine struct {
	clock   *blockio.Clock
	planner raidplan.Planner
	members []member
	info    blockio.DeviceInfo
	locks   rowLocks
	jobs    table[job]
	ops     table[memberOp]
	// empty completes the requests that needed no member.
	empty delayLine
	// onOpDone is what the members call: opDone, or a bus that leads to it.
	onOpDone func(*blockio.Request)
	// writeFlags are added to every member write.
	writeFlags    blockio.Flags
	dropsDiscards bool
	// caller is set while md works in a submitter's thread, and single is scratch space for that.
	caller caller
	single [1]*blockio.Request
	// probe and places are scratch space for accessTime.
	probe  blockio.Request
	places []blockio.Place
}

type member struct {
	blockio.Device
	// layer is the Device, if that is a block layer.
	layer      sleepingLayer
	accessTime func(*blockio.Request) blockio.Time
	// pending counts its unfinished operations, and head is where the latest one ends.
	pending int
	head    blockio.Sector
	// lastRead is where the latest read sent ends, and lastDone where the latest operation to complete did.
	lastRead, lastDone blockio.Sector
	// chosen counts the reads that the plan in the making gives it.
	chosen int
}

// stage is how far a job has got.
type stage uint8

const (
	flushing stage = iota
	locking
	reading
	writing
)

// job is one request on its way through the stages.
type job struct {
	id      int32
	request *blockio.Request
	// planWith, if set, plans the job in place of its request's extent.
	planWith planFunc
	plan     raidplan.Plan
	stage    stage
	// waiting counts the member operations, or the earlier jobs, that hold up the stage.
	waiting int
	// The job needs these rows to itself.
	from, to blockio.Sector
}

// planFunc fills in a job's plan, once the job has its rows.
type planFunc func(*raidplan.Plan, *blockio.Request)

type memberOp struct {
	blockio.Request
	job  *job
	disk int
}

func newEngine(clock *blockio.Clock, array *raidmap.Array, devices []blockio.Device, balance balancer) *engine {
	e := &engine{clock: clock, members: make([]member, len(devices))}
	e.planner = raidplan.Planner{Array: array, Choose: func(copies []blockio.Place) blockio.Place { return balance(e, copies) }}
	e.locks.chunk = array.Chunk()
	e.onOpDone = e.opDone
	e.empty.init(clock, func(r *blockio.Request) { r.Done(r) })
	e.describe(devices)
	if array.RebuildRate() > 0 {
		startRebuild(e)
	}
	return e
}

// describe composes the array's DeviceInfo from its members'.
func (e *engine) describe(devices []blockio.Device) {
	e.info = blockio.DeviceInfo{FUA: true}
	size, unlimited, positional := devices[0].Info().Capacity, false, true
	for i, device := range devices {
		info := device.Info()
		e.members[i] = member{Device: device, accessTime: info.AccessTime}
		e.members[i].layer, _ = device.(sleepingLayer)
		size = min(size, info.Capacity)
		e.info.MaxDepth += info.MaxDepth
		e.info.Rotational = e.info.Rotational || info.Rotational
		e.info.WriteCache = e.info.WriteCache || info.WriteCache
		e.info.FUA = e.info.FUA && info.FUA
		unlimited = unlimited || info.MaxDepth == 0
		positional = positional && info.AccessTime != nil
	}
	e.info.Capacity = e.planner.Capacity(size)
	if unlimited {
		e.info.MaxDepth = 0
	}
	if positional {
		e.info.AccessTime = e.accessTime
	}
	if len(devices) > 1 {
		e.info.Topology = e.planner.Array
	}
}

func (e *engine) Info() blockio.DeviceInfo { return e.info }

// accessTime is that of the request's first sector: the nearest copy for a read, the furthest for a write.
func (e *engine) accessTime(r *blockio.Request) (estimate blockio.Time) {
	e.places = e.planner.Copies(e.places[:0], r.Sector)
	if len(e.places) == 0 {
		e.places = e.planner.Survivors(e.places, r.Sector)
	}
	nearest := r.Op == blockio.Read && !e.planner.HasParity()
	e.probe = *r
	for i, place := range e.places {
		e.probe.Sector = place.Sector
		if t := e.members[place.Disk].accessTime(&e.probe); i == 0 || t < estimate == nearest {
			estimate = t
		}
	}
	return estimate
}

func (e *engine) Submit(r *blockio.Request) {
	j := e.newJob(r)
	if r.Op == blockio.Write && r.Sectors > 0 && e.planner.HasParity() {
		j.from, j.to = e.planner.RowsOf(r.Sector, r.Sectors)
	}
	if r.Op == blockio.Flush || r.Flags&blockio.Preflush != 0 && e.info.WriteCache {
		for disk := range e.members {
			if e.reaches(disk) {
				e.issue(j, blockio.Flush, raidplan.Extent{Disk: disk})
			}
		}
	}
	e.advance(j, true)
}

// reaches reports whether a member is working, or is being rebuilt.
func (e *engine) reaches(disk int) bool {
	return e.planner.Rebuilt > 0 || !e.planner.Failed().Has(disk)
}

// submitPlanned runs a job that holds the given rows, and that plan fills in. It then completes r.
func (e *engine) submitPlanned(r *blockio.Request, from, to blockio.Sector, plan planFunc) {
	j := e.newJob(r)
	j.from, j.to, j.planWith = from, to, plan
	e.advance(j, true)
}

func (e *engine) newJob(r *blockio.Request) *job {
	j, id := e.jobs.get()
	j.id, j.request, j.planWith, j.stage, j.from, j.to = id, r, nil, flushing, 0, 0
	return j
}

// advance takes a job through its stages until it has to wait.
func (e *engine) advance(j *job, submitting bool) {
	for ; j.waiting == 0; j.stage++ {
		switch j.stage {
		case flushing:
			e.locks.acquire(j)
		case locking:
			e.makePlan(j)
			for _, extent := range j.plan.Reads {
				e.issue(j, blockio.Read, extent)
			}
		case reading:
			for _, extent := range j.plan.Writes {
				e.issue(j, j.request.Op, extent)
			}
		case writing:
			e.finish(j, submitting)
			return
		}
	}
}

func (e *engine) makePlan(j *job) {
	j.plan.Reset()
	switch r := j.request; {
	case j.planWith != nil:
		j.planWith(&j.plan, r)
	case r.Op == blockio.Read:
		e.planner.Read(&j.plan, r.Sector, r.Sectors)
	case r.Op == blockio.Write:
		e.planner.Write(&j.plan, r.Sector, r.Sectors)
	case r.Op == blockio.Discard && !e.dropsDiscards:
		e.planner.Discard(&j.plan, r.Sector, r.Sectors)
	}
	j.plan.Join()
}

func (e *engine) issue(j *job, op blockio.Op, extent raidplan.Extent) {
	r, m := j.request, &e.members[extent.Disk]
	flags := r.Flags & passedFlags
	if op == blockio.Write {
		flags |= e.writeFlags
	} else {
		flags &^= blockio.FUA
	}
	// A host's flush has gone to every member already, but one of the controller's own goes with its write.
	if r.Flags&blockio.Background != 0 {
		flags |= r.Flags & blockio.Preflush
	}
	if extent.Parity {
		flags |= blockio.Parity
	}
	o, tag := e.ops.get()
	o.job, o.disk = j, extent.Disk
	o.ID, o.Process, o.PID, o.Priority, o.Cgroup = r.ID, r.Process, r.PID, r.Priority, r.Cgroup
	o.Sector, o.Sectors, o.Op, o.Flags, o.Tag, o.Done = extent.Sector, extent.Sectors, op, flags, tag, e.onOpDone
	o.Queued, o.Dispatched, o.Completed, o.CommandID = e.clock.Now(), blockio.Unknown, blockio.Unknown, blockio.Unknown
	j.waiting++
	m.pending++
	if op != blockio.Flush {
		m.head = extent.End()
	}
	if op == blockio.Read {
		m.lastRead, m.chosen = extent.End(), 0
	}
	e.send(m, &o.Request)
}

func (e *engine) opDone(r *blockio.Request) {
	o := e.ops.at(r.Tag)
	j := o.job
	m := &e.members[o.disk]
	if m.pending--; o.Op != blockio.Flush {
		m.lastDone = o.End()
	}
	e.ops.put(r.Tag)
	j.waiting--
	e.advance(j, false)
}

func (e *engine) finish(j *job, submitting bool) {
	r := j.request
	if r.Flags&blockio.Rebuild != 0 {
		// The writes that waited for these rows must find them restored.
		e.planner.Rebuilt = max(e.planner.Rebuilt, r.End())
	}
	e.locks.release(j, func(next *job) { e.advance(next, false) })
	e.jobs.put(j.id)
	if submitting {
		e.empty.push(r, e.clock.Now())
		return
	}
	r.Done(r)
}
