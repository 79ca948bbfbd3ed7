package waits

import (
	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/pool"
	names "blksim/internal/program"
)

// class is what a request does, as finely as a wait for it can differ.
type class uint8

const (
	readClass class = iota
	writeClass
	backgroundClass
	flushClass
	// commitClass is a write with a flush or FUA, such as a journal's commit record.
	commitClass
	// noClass comes before a process's first request.
	noClass
)

func (c class) flushes() bool { return c == flushClass || c == commitClass }

func classOf(r *blockio.Request, kernel bool) class {
	switch {
	case r.Op == blockio.Read:
		return readClass
	case r.Op == blockio.Flush:
		return flushClass
	case r.Flags&(blockio.Preflush|blockio.FUA) != 0:
		return commitClass
	case kernel && !durability.Journalled(r.Flags), !r.IsSync() && r.SlotWait > 0:
		return backgroundClass
	}
	return writeClass
}

// kind is a class of one program's requests.
type kind struct {
	program *program
	class   class
}

// program is the processes of one name. They share evidence, since a short-lived process has too little of its own.
type program struct {
	kernel bool
	// launcher says that its processes may be any program's, under the name of whatever started them.
	launcher bool
	// arrivals counts the requests so far explained that look like arrivals.
	arrivals int
	// coupled says that its processes are known to wait for each other or for the kernel's threads.
	coupled bool
	// running counts its processes that are.
	running int
	// starts counts those that have been explained.
	starts int
	// loops is by how many more of its jobs' ends were followed by its own next job than by another program's.
	loops int
	// lastStart is that of its latest process in the window.
	lastStart blockio.Time
	// hires counts the starts that came just after one of its completions.
	hires   int
	sectors blockio.Sector
	// moved counts only the requests that have been explained.
	moved volume
	// latest made its latest request to be explained.
	latest *process
	// evidence is indexed by the class of a request, then by that of its process's previous one.
	evidence [noClass][noClass + 1]*evidence
	// These are worked out afresh for each window.
	pace   pace
	relief relief
	sleeps [noClass + 1]sleeps
}

// isStrangerTo reports whether two programs differ, and neither is the kernel, which works for all.
func (p *program) isStrangerTo(other *program) bool { return p != other && !p.kernel && !other.kernel }

// process is one thread.
type process struct {
	pid int32
	// number orders the processes by their first requests.
	number  int32
	name    string
	program *program
	own
	stay stay
	// counters are as of the newest request, and expected is what they will add up to.
	counters [Written + 1]int64
	expected int64
	// lastAt is the time of its latest completion.
	lastAt blockio.Time
	// previousID is the ID of its latest request to be explained.
	previousID int64
	// running says that it has started and not ended, as of the request being explained.
	running bool
	// journalWrites is how many had completed when it ended.
	journalWrites int32
	// onClock says that it started at a time of its own, or after a sleep.
	onClock bool
	// runsAs is its program when it started, since a name can change.
	runsAs *program
	// dirties says that it may be the source of writeback. heldAt is the latest writeback that it has had to wait for.
	dirties          bool
	heldAt, usualGap blockio.Time
	// writebackBusy is for how long writeback had had a backlog, at its previous request.
	writebackBusy blockio.Time
}

type processes struct {
	byPID    pool.ByPID[process]
	programs map[string]*program
	// emitted is how many requests precede the window.
	emitted int64
}

func (ps *processes) find(r *blockio.Request) (*process, *program) {
	p := ps.byPID.Get(r.PID)
	if p == nil {
		if ps.programs == nil {
			ps.programs = map[string]*program{}
		}
		p = &process{pid: r.PID, number: int32(ps.byPID.Len())}
		ps.byPID.Put(r.PID, p)
	}
	if p.program == nil || p.name != r.Process {
		p.name, p.program = r.Process, ps.programOf(r.Process)
	}
	p.program.sectors += r.Sectors
	return p, p.program
}

// programOf counts io_uring's workers as threads of the program that they work for, since they are no strangers to it.
func (ps *processes) programOf(process string) *program {
	if pid, ok := names.RingOwner(process); ok {
		if owner := ps.byPID.Get(pid); owner != nil && owner.program != nil {
			return owner.program
		}
	}
	name := names.Name(process)
	if ps.programs[name] == nil {
		ps.programs[name] = &program{kernel: names.IsKernel(name), launcher: names.IsLauncher(name)}
	}
	return ps.programs[name]
}
