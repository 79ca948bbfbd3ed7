package postmark

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/spec"
	"blksim/internal/workload"
)

const firstPID = 1001

// smallestDevice leaves room for the file systems' own structures.
const smallestDevice = 256 * blockio.MiB

// run is one simulation of the benchmark.
type run struct {
	*benchmark
	writeback
	metadataWrites
	throttling
	journal
	cpus
	host  workload.Host
	clock *blockio.Clock
	space allocator
	// reservations is nil unless the file system has such windows.
	reservations *reserving
	cache        pageCache

	tasks      []*task
	workers    []*instance
	byID       []*file
	spareFiles pool.Pool[file]

	// live is set while time passes. Before that, calls build the pools without I/O; after it, they fall through.
	live, synced bool
	running      int
	steps        int
	err          error
}

func (b *benchmark) Start(host workload.Host, options workload.Options) (workload.Source, error) {
	if host.Capacity() < smallestDevice {
		return nil, fmt.Errorf("%s: the device must have at least %s", b.name, spec.FormatSize(smallestDevice))
	}
	r := &run{benchmark: b, host: host, clock: host.Clock(), running: b.instances}
	r.idleCPUs, r.metadataInFlight = cmp.Or(options.CPUs, math.MaxInt), map[blockio.Sector]*metadata{}
	r.cache.init(b.memory)
	r.expired, r.tick.Fire = -1, r.expire
	r.ring = r.makeFileSystem(int64(host.Capacity() / blockSectors))
	for n := range b.instances {
		const spread = 0x9e3779b97f4a7c15
		in := &instance{task: r.newTask(Name), random: rand.New(rand.NewPCG(b.seed+options.Seed*spread, uint64(n+1)*spread))}
		in.makeDirectories(n)
		r.workers = append(r.workers, in)
	}
	if !b.setup {
		r.inTurn(b.files, (*instance).createOne)
		r.inTurn(b.age, (*instance).transact)
	}
	if r.err != nil {
		return nil, r.err
	}
	r.live = true
	for _, in := range r.workers {
		in.launch(in.work)
	}
	r.flusher = r.newTask("flush")
	r.flusher.launch(r.flusher.flush)
	if b.xfs {
		r.logger = r.newTask("xfs-log")
		r.logger.launch(r.logger.log)
	}
	return r, nil
}

func (r *run) makeFileSystem(blocks int64) (log extent) {
	if !r.xfs {
		e := newExt2(blocks, r.instances)
		if r.space = e; r.legacy {
			r.reservations = &reserving{ext2: e}
		}
		return extent{}
	}
	x := newXFS(blocks, r.benchmark)
	r.space = x
	return x.log
}

func (r *run) inTurn(times int, step func(*instance)) {
	for n := 0; n < times && r.err == nil; n++ {
		for _, in := range r.workers {
			step(in)
		}
	}
}

func (r *run) newFile() *file {
	f := r.spareFiles.Get()
	if f.inode == nil {
		f.id = int32(len(r.byID))
		r.byID = append(r.byID, f)
	}
	*f = file{id: f.id, extents: f.extents[:0]}
	return f
}

func (r *run) outOfSpace() {
	r.live = false
	r.err = fmt.Errorf("%s: the file system filled its %.1f GiB; use fewer or smaller files, or a larger array",
		r.name, float64(r.host.Capacity())/float64(blockio.GiB))
}

func (r *run) exited() {
	if r.running--; r.running == 0 && r.setup {
		r.expired = blockio.Never
	}
	r.flusher.rouse()
}

func (r *run) Completed(request *blockio.Request) {
	switch {
	case request.Op == blockio.Read:
		t, lane := r.tasks[request.Tag/readLanes], request.Tag%readLanes
		if t.reads[lane]--; t.reads[lane] == 0 {
			t.rouse()
		}
	case request.Tag == logged:
		r.logWritten(request.Sector)
	case request.Tag == inPlace:
		r.metadataWritten(request.Sector)
	case request.Tag != untracked:
		r.written(r.byID[request.Tag], int64(request.Sectors/blockSectors))
	}
}

func (r *run) Exhausted() bool { return r.synced || r.err != nil }

func (r *run) Progress() float64 {
	steps := r.transactions
	if r.setup {
		steps += r.files
	}
	return float64(r.steps) / float64(steps*r.instances)
}

// Finish adds up the instances' rates, each over its own transactions alone, as Postmark reports them.
func (r *run) Finish() (workload.Outcome, error) {
	r.live = false
	for _, t := range r.tasks {
		t.stop()
	}
	var outcome workload.Outcome
	for _, in := range r.workers {
		if in.elapsed > 0 {
			outcome.TransactionsPerSecond += float64(r.transactions) / in.elapsed.Seconds()
		}
	}
	return outcome, r.err
}
