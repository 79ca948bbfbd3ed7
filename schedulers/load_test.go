package schedulers_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"blksim/blockio"
	"blksim/replay"
	"blksim/schedulers"
)

// serialDevice serves one command at a time, without allocating.
type serialDevice struct {
	clock   *blockio.Clock
	timer   blockio.Timer
	current *blockio.Request
}

const loadCapacity = 1 << 32

func (d *serialDevice) Info() blockio.DeviceInfo {
	return blockio.DeviceInfo{Capacity: loadCapacity, Rotational: true, MaxDepth: 1}
}

func (d *serialDevice) Submit(r *blockio.Request) {
	d.current = r
	d.clock.Set(&d.timer, d.clock.Now()+100*blockio.Microsecond)
}

// steadyLoad keeps a number of random requests queued in a block layer. A quarter are buffered writes.
type steadyLoad struct {
	clock     blockio.Clock
	completed int
}

func newSteadyLoad(tb testing.TB, scheduler string, queued, processes int) *steadyLoad {
	policy, err := replay.ParsePolicy(scheduler)
	check(tb, err)
	l := &steadyLoad{}
	device := &serialDevice{clock: &l.clock}
	device.timer.Fire = func() { device.current.Done(device.current) }
	layer := replay.NewLayer(&l.clock, device, replay.LayerConfig{Policy: policy, NrRequests: 4 * queued})
	random := rand.New(rand.NewPCG(1, 2))
	var submit func(*blockio.Request)
	submit = func(r *blockio.Request) {
		l.completed++
		*r = blockio.Request{
			Sector: blockio.Sector(random.Uint64N(loadCapacity/8) * 8), Sectors: 8,
			PID: random.Int32N(int32(processes)), Queued: l.clock.Now(), Done: submit,
		}
		if random.IntN(4) == 0 {
			r.Op = blockio.Write
		}
		layer.Submit(r)
	}
	requests := make([]blockio.Request, queued)
	for i := range requests {
		submit(&requests[i])
	}
	l.serve(tb, 2*max(queued, processes))
	return l
}

func (l *steadyLoad) serve(tb testing.TB, requests int) {
	for l.completed = 0; l.completed < requests; {
		if !l.clock.Step() {
			tb.Fatal("stalled")
		}
	}
}

// BenchmarkScheduler reports the cost of one request, from the merge search to its completion.
func BenchmarkScheduler(b *testing.B) {
	loads := []struct{ queued, processes int }{{32, 32}, {1024, 32}, {65536, 32}, {32, 100_000}, {65536, 100_000}}
	for _, d := range schedulers.All() {
		for _, load := range loads {
			b.Run(fmt.Sprintf("%s/queued=%d/processes=%d", d.Name, load.queued, load.processes), func(b *testing.B) {
				l := newSteadyLoad(b, d.Name, load.queued, load.processes)
				b.ReportAllocs()
				b.ResetTimer()
				l.serve(b, b.N)
			})
		}
	}
}
