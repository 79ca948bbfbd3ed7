package fio

import (
	"cmp"
	"math/rand/v2"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/workload"
)

// firstPID is that of the first job's first process. The rest follow in the file's order.
const firstPID = 1001

// run is one simulation of a job file.
type run struct {
	host      workload.Host
	clock     *blockio.Clock
	speed     float64
	processes []process
	// The processes before started have begun; a stonewall holds the rest until none is running.
	started, running int
	batch            []*blockio.Request
	began            blockio.Time
	// unfinished counts the processes of each job name, for wait_for, and waiters holds those that wait for it.
	unfinished map[string]int
	waiters    map[string][]*process
	// stopBefore is the first process that a wider exitall has spared.
	stopBefore int
}

// exitScope is which processes exitall stops.
type exitScope uint8

const (
	exitGroup exitScope = iota
	exitRunning
	exitEveryone
)

// group is the processes that exitall stops together, unless exit_what widens it.
type group struct{ stopped bool }

func (f *jobFile) Start(host workload.Host, options workload.Options) (workload.Source, error) {
	r := &run{host: host, clock: host.Clock(), speed: cmp.Or(options.Speed, 1)}
	r.began, r.unfinished, r.waiters = r.clock.Now(), map[string]int{}, map[string][]*process{}
	g := &group{}
	for _, j := range f.jobs {
		if j.stonewall || j.newGroup {
			g = &group{}
		}
		for n := range j.copies {
			where, whole, err := j.region(n, host.Capacity().Bytes())
			if err != nil {
				return nil, err
			}
			r.add(j, g, where, whole, options.Seed)
		}
	}
	for i := range r.processes {
		p := &r.processes[i]
		p.timer.Fire = p.step
		p.wake = func() {
			p.asleep = false
			p.resume(wakeCost)
		}
	}
	r.startUpToStonewall()
	return r, nil
}

// add gives each process its own random numbers, so that it makes the same requests under every what-if.
func (r *run) add(j *job, g *group, where region, wholeFile bool, seed uint64) {
	index := len(r.processes)
	const spread = 0x9e3779b97f4a7c15
	source := rand.NewPCG(j.seed+seed*spread, uint64(index+1)*spread)
	bytes := where.length
	if j.size.bytes > 0 {
		bytes = min(bytes, j.size.bytes)
	}
	if j.ioSize.isSet() {
		bytes = max(j.ioSize.of(bytes), 1)
	}
	shape := pattern{job: j, whole: where, random: rand.New(source)}
	if !j.strided {
		shape.region = where
	}
	r.processes = append(r.processes, process{
		run: r, job: j, group: g, loopBytes: bytes, loopLeft: bytes,
		pattern: shape, source: source, wholeFile: wholeFile,
		chance:   *rand.NewPCG(uint64(index+1)*spread, j.seed+seed*spread+1),
		template: blockio.Request{Process: j.name, PID: int32(firstPID + index), Priority: j.priority(), Tag: int32(index)},
	})
}

func (r *run) startUpToStonewall() {
	for ; r.started < len(r.processes); r.started++ {
		p := &r.processes[r.started]
		if r.running > 0 && p.job.stonewall && p.job != r.processes[r.started-1].job {
			return
		}
		r.running++
		if name := p.job.waitFor; name != "" && r.unfinished[name] > 0 && name != p.job.name {
			r.waiters[name] = append(r.waiters[name], p)
		} else {
			p.start()
		}
		r.unfinished[p.job.name]++
	}
}

func (r *run) exited(p *process) {
	if host, watches := r.host.(hooks.ExitWatcher); watches {
		host.Exited(&p.template)
	}
	if p.job.endsGroup {
		p.group.stopped = true
		r.stopBefore = max(r.stopBefore, [...]int{exitRunning: r.started, exitEveryone: len(r.processes)}[p.job.exitScope])
	}
	name := p.job.name
	if r.unfinished[name]--; r.unfinished[name] == 0 {
		for _, waiter := range r.waiters[name] {
			waiter.start()
		}
		delete(r.waiters, name)
	}
	if r.running--; r.running == 0 {
		r.startUpToStonewall()
	}
}

func (r *run) scale(t blockio.Time) blockio.Time {
	return blockio.Time(min(float64(t)/r.speed, float64(maxTime)))
}

func (r *run) Completed(request *blockio.Request) { r.processes[request.Tag].complete(request) }

func (r *run) Exhausted() bool { return r.running == 0 }

func (r *run) Progress() float64 {
	var sum float64
	for i := range r.started {
		sum += r.processes[i].progress()
	}
	return sum / float64(len(r.processes))
}

func (r *run) Finish() (workload.Outcome, error) { return workload.Outcome{}, nil }
