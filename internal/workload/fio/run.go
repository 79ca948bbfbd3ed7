package fio

import (
	"cmp"
	"math/rand/v2"

	"blksim/blockio"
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
}

// group is the processes that exitall stops together.
type group struct{ stopped bool }

func (f *jobFile) Start(host workload.Host, options workload.Options) (workload.Source, error) {
	r := &run{host: host, clock: host.Clock(), speed: cmp.Or(options.Speed, 1)}
	g := &group{}
	for _, j := range f.jobs {
		if j.stonewall || j.newGroup {
			g = &group{}
		}
		for n := range j.copies {
			where, err := j.region(n, host.Capacity().Bytes())
			if err != nil {
				return nil, err
			}
			r.add(j, g, where, options.Seed)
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
func (r *run) add(j *job, g *group, where region, seed uint64) {
	index := len(r.processes)
	const spread = 0x9e3779b97f4a7c15
	random := rand.New(rand.NewPCG(j.seed+seed*spread, uint64(index+1)*spread))
	bytes := where.length
	if j.ioSize.isSet() {
		bytes = max(j.ioSize.of(where.length), 1)
	}
	r.processes = append(r.processes, process{
		run: r, job: j, group: g, loopBytes: bytes, loopLeft: bytes,
		pattern:  pattern{job: j, region: where, random: random},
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
		p.start()
	}
}

func (r *run) exited(p *process) {
	p.group.stopped = p.group.stopped || p.job.endsGroup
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
