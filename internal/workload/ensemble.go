package workload

import (
	"cmp"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/program"
	"blksim/internal/waits"
)

// ensemble is a run in which processes wait for each other and share the CPUs.
type ensemble struct {
	playback
	// first is the one that plays the whole trace. Any other plays one troupe again, with its timestamps moved on by origin.
	first  *ensemble
	troupe *troupe
	origin blockio.Time
	// ended counts each troupe's leads that have.
	ended map[*troupe]int
	// Only the first has these.
	encores   encores
	completed int64
	// commitTime is how long the latest commit took.
	commitTime blockio.Time

	// processes is indexed as the scripts are, or the troupe's.
	processes []process
	spare     pool.Pool[player]
	cpus      processors
	// keptUpTo is the weakest evidence on which an edge is kept.
	keptUpTo waits.Certainty

	// flights is indexed by a request's Tag. Those of the first serve all.
	flights      []flight
	spareFlights []int32

	// pools holds each pool's jobs that have not started, in order.
	pools map[int32][]int32
	// released are the processes whose edges have just come to hold, and releasing is set while they are being resumed.
	released  pool.Queue[int32]
	releasing bool

	// lastEnd is when the process that has ended most lately did so in the capture, and lastName is its name.
	lastEnd  blockio.Time
	lastName int
	// reached holds, for each name, the latest captured time of the steps that its processes have taken.
	reached []blockio.Time

	// addsFlushes says that writes are given the flags that they imply.
	addsFlushes bool
	// skipsGathering says that the trace is of Btrfs, and the device is flash.
	skipsGathering bool
	// lateness holds, for each name, how much later than in the capture its arrivals began.
	lateness map[int]blockio.Time
	// times is indexed as the trace's names are. Only the first has it.
	times []ProgramTime
}

// process is what is kept of every process, whether it is running, not yet started, or over.
type process struct {
	counters [waits.Counters]int64
	// waiters holds, for each counter, the processes that wait for it to reach their keys. One that waits for its cue has its index complemented.
	waiters *[waits.Counters]pool.Heap[int32]
	player  *player
	// late is how much later than in the capture it took its first step.
	late  blockio.Time
	begun bool
}

// flight is a request that has been queued and has not completed.
type flight struct {
	player     *player
	ordinal    int64
	background bool
	// crew is as in its step.
	crew int32
}

func newEnsemble(base playback, scripts int) *ensemble {
	e := &ensemble{playback: base, processes: make([]process, scripts)}
	e.pools, e.lateness, e.ended = map[int32][]int32{}, map[int]blockio.Time{}, map[*troupe]int{}
	e.reached = make([]blockio.Time, len(e.trace.names))
	e.addsFlushes = e.options.WriteCache && e.trace.commits.wereWrittenThrough()
	e.skipsGathering = e.options.Flash && e.trace.btrfs.found()
	e.keptUpTo = map[Reading]waits.Certainty{Loose: waits.Sure, Likeliest: waits.Likely, Strict: waits.Possible}[e.options.Reading]
	return e
}

func startEnsemble(base playback) Source {
	scripts := base.trace.scripts
	e := newEnsemble(base, len(scripts))
	e.times = make([]ProgramTime, len(e.trace.names))
	e.first, e.encores = e, encores{left: max(encoresForEach*e.trace.steps, fewestEncores), gaveUp: blockio.Never}
	if count := cmp.Or(e.options.CPUs, e.trace.Description.CPUs); count > 0 && e.trace.observed {
		e.cpus = &turns{clock: e.clock, unused: count, slice: timeSlice(count)}
	} else {
		shared := new(cpus)
		shared.init(e.clock, count)
		e.cpus = shared
	}
	for i := range int32(len(scripts)) {
		if scripts[i].cued {
			e.await(^i, &scripts[i].cue)
		}
		e.joinPool(i)
	}
	e.startFollowers(traceStart)
	return e
}

func (e *ensemble) joinPool(index int32) {
	if id := e.trace.scripts[index].pool; id != 0 {
		e.pools[id] = append(e.pools[id], index)
	}
}

// has reports whether a script is one of those that it plays.
func (e *ensemble) has(index int32) bool {
	return e.troupe == nil || e.trace.scripts[index].troupe == e.troupe
}

func (e *ensemble) process(index int32) *process {
	if e.troupe != nil {
		index = e.trace.scripts[index].place
	}
	return &e.processes[index]
}

func (e *ensemble) holds(wait *edge) bool {
	return !e.has(wait.script) || e.process(wait.script).counters[wait.counter] >= wait.count
}

func (e *ensemble) await(waiter int32, wait *edge) {
	other := e.process(wait.script)
	if other.waiters == nil {
		other.waiters = new([waits.Counters]pool.Heap[int32])
	}
	other.waiters[wait.counter].Push(wait.count, waiter)
}

// count advances a counter, and resumes those who waited for that. They go through a queue, since each may release others.
func (e *ensemble) count(p *process, counter waits.Counter) {
	if p.counters[counter]++; p.waiters == nil {
		return
	}
	for waiting := &p.waiters[counter]; waiting.HasUpTo(p.counters[counter]); {
		_, waiter := waiting.Pop()
		e.released.Push(waiter)
	}
	if e.releasing {
		return
	}
	for e.releasing = true; e.released.Len() > 0; {
		if index := e.released.Pop(); index >= 0 {
			waiter := e.process(index).player
			e.clock.Cancel(&waiter.timer)
			waiter.proceed()
		} else {
			e.start(^index)
		}
	}
	e.releasing = false
}

func (e *ensemble) takeOff(f flight) int32 {
	last := len(e.spareFlights) - 1
	if last < 0 {
		e.flights = append(e.flights, f)
		return int32(len(e.flights) - 1)
	}
	tag := e.spareFlights[last]
	e.spareFlights, e.flights[tag] = e.spareFlights[:last], f
	return tag
}

func (e *ensemble) Completed(r *blockio.Request) {
	f := e.flights[r.Tag]
	if e.spareFlights = append(e.spareFlights, r.Tag); r.ID != blockio.Unknown {
		e.completed++
	}
	e.noteCommit(r)
	// A process exits once its last step has been taken and its last request has completed.
	if p := f.player; p.outstanding == 1 {
		p.last = identity{r.PID, r.Process, r.Cgroup, r.Priority}
		if p.ended {
			p.exit()
		}
	}
	f.player.completed(f, r.CapturedLatency != blockio.Unknown)
}

func (e *ensemble) Finish() (Outcome, error) {
	for i := range e.processes {
		if p := e.processes[i].player; p != nil {
			p.enter(p.state)
		}
	}
	programs := map[string]ProgramTime{}
	for name, t := range e.times {
		if t != (ProgramTime{}) {
			key := program.Name(e.trace.names[name])
			sum := programs[key]
			programs[key] = ProgramTime{sum.OwnIO + t.OwnIO, sum.Waiting + t.Waiting, sum.Computing + t.Computing, sum.Pausing + t.Pausing}
		}
	}
	outcome := Outcome{Programs: programs, Warnings: e.encores.warnings(e.clock.Now())}
	if e.addsFlushes {
		outcome.Warnings = append(outcome.Warnings,
			"the captured device had no write cache and this one has, so flushes were added where the programs seem to have synced; their number is an estimate")
	}
	return outcome, e.err
}
