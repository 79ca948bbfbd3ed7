package schedulers_test

import (
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/controller"
	"blksim/internal/raidtest"
	_ "blksim/internal/seeded"
	"blksim/raidmap"
	"blksim/replay"
)

// arrayRig is a block layer over an array of the thesis's disks.
type arrayRig struct {
	clock blockio.Clock
	layer *replay.Layer
}

func newArrayRig(t *testing.T, scheduler, control, layout string, depth int) *arrayRig {
	policy, err := replay.ParsePolicy(scheduler)
	check(t, err)
	config, err := controller.Parse(control)
	check(t, err)
	array, err := raidmap.Parse(layout)
	check(t, err)
	profile, err := diskmodel.Load("hp-dg072a4951")
	check(t, err)
	g := &arrayRig{}
	members := make([]blockio.Device, array.Disks())
	for i := range members {
		members[i] = profile.New(&g.clock, diskmodel.Options{Index: i})
	}
	g.layer = replay.NewLayer(&g.clock, config.New(&g.clock, array, members), replay.LayerConfig{Policy: policy, QueueDepth: depth, NrRequests: 4096})
	return g
}

// readerLoad is synchronous processes that each read a run of blocks from a random place, again and again.
type readerLoad struct {
	control, array string
	processes, run int
	block          blockio.Sector
}

// measure returns the reads that complete in ten seconds, and their worst latency.
func (load readerLoad) measure(t *testing.T, scheduler string) (reads float64, worst blockio.Time) {
	g := newArrayRig(t, scheduler, load.control, load.array, 32)
	blocks := int64(g.layer.Info().Capacity/load.block) - int64(load.run)
	for pid := range load.processes {
		random, sent := rand.New(rand.NewPCG(1, uint64(pid))), 0
		send := func(r *blockio.Request) {
			if r.Sector += load.block; sent%load.run == 0 {
				r.Sector = blockio.Sector(random.Int64N(blocks)) * load.block
			}
			sent, r.Queued = sent+1, g.clock.Now()
			g.layer.Submit(r)
		}
		send(&blockio.Request{Sectors: load.block, PID: int32(pid), Done: func(r *blockio.Request) {
			reads, worst = reads+1, max(worst, g.clock.Now()-r.Queued)
			send(r)
		}})
	}
	g.clock.AdvanceTo(10 * blockio.Second)
	return reads, worst
}

func TestDeadlineAdaptiveKeepsUpWithScan(t *testing.T) {
	for _, load := range []readerLoad{{"p600", "single", 256, 1, 32}, {"p600", "raid10:disks=2", 128, 1, 32}, {"p600", "raid5", 96, 1, 32}} {
		scan, scanWorst := load.measure(t, "scan")
		if got, worst := load.measure(t, "deadline-adaptive"); got < 0.95*scan || worst > scanWorst {
			t.Errorf("%v: %v reads, the worst in %v; scan has %v and %v", load, got, worst, scan, scanWorst)
		}
	}
}

func TestRAIDAwareAgainstScan(t *testing.T) {
	for _, c := range []struct {
		name string
		load readerLoad
		gain float64
	}{
		{"sorts for each member", readerLoad{"p600", "raid5", 256, 1, 32}, 1.05},
		{"splits mirrors", readerLoad{"p600", "raid10", 256, 1, 32}, 1.05},
		{"keeps in step when reads span chunks", readerLoad{"p600", "raid5", 256, 1, 48}, 1},
		{"keeps in step when degraded", readerLoad{"p600", "raid5:failed=1", 256, 1, 32}, 1},
		{"anticipates", readerLoad{"plain", "raid5", 32, 64, 32}, 2},
		{"leaves streams to a controller that reads ahead", readerLoad{"p600", "raid5", 16, 64, 32}, 0.99},
	} {
		scan, scanWorst := c.load.measure(t, "scan")
		if got, worst := c.load.measure(t, "raid-aware"); got < c.gain*scan || worst > 3*scanWorst {
			t.Errorf("%s: %v reads, the worst in %v; scan has %v and %v", c.name, got, worst, scan, scanWorst)
		}
	}
}

func TestRAIDAwareStarvesNobody(t *testing.T) {
	for _, array := range []string{"single", "raid5", "raid10", "jbod"} {
		g := newArrayRig(t, "raid-aware", "plain", array, 4)
		for pid := range int32(8) {
			g.layer.Submit(&blockio.Request{Sector: blockio.Sector(pid) * blockio.GiB, Sectors: 8, PID: pid, Done: func(r *blockio.Request) {
				r.Sector += 8
				g.layer.Submit(r)
			}})
		}
		g.clock.AdvanceTo(blockio.Second)
		victims := []blockio.Request{{Sectors: 8}, {Sectors: 8, Op: blockio.Write}, {Sectors: 1024}}
		outstanding := len(victims)
		for i := range victims {
			r := &victims[i]
			r.Sector, r.PID, r.Done = blockio.Sector(40+i)*blockio.GiB, 99, func(*blockio.Request) { outstanding-- }
			g.layer.Submit(r)
		}
		if g.clock.AdvanceTo(2500 * blockio.Millisecond); outstanding > 0 {
			t.Errorf("%s: %d requests are still waiting behind the streams", array, outstanding)
		}
	}
}

func TestRAIDAwareFinishesOnEveryArray(t *testing.T) {
	rapid.Check(t, func(draw *rapid.T) {
		g := newArrayRig(t, "raid-aware", "plain", raidtest.Spec(draw), rapid.SampledFrom([]int{1, 3, 32}).Draw(draw, "depth"))
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(draw, "seed"), 0))
		writePercent, outstanding := rapid.SampledFrom([]int{0, 1, 50}).Draw(draw, "writes"), 0
		// Runs in a crowded region merge, coalesce and cross chunks; the distant ones are anticipated.
		for pid := range rapid.Int32Range(1, 48).Draw(draw, "processes") {
			left := 30
			send := func(r *blockio.Request) {
				if r.Sector += 4; random.IntN(10) == 0 {
					r.Sector = blockio.Sector(4*random.IntN(64) + int(pid%2)*random.IntN(1<<20)*96)
				}
				if r.Op = blockio.Read; random.IntN(100) < writePercent {
					r.Op = blockio.Write
				}
				g.layer.Submit(r)
			}
			outstanding += left
			send(&blockio.Request{Sectors: 4, PID: pid, Done: func(r *blockio.Request) {
				if outstanding, left = outstanding-1, left-1; left > 0 {
					send(r)
				}
			}})
		}
		if g.clock.AdvanceTo(600 * blockio.Second); outstanding != 0 || g.clock.NextEvent() != blockio.Never {
			draw.Fatalf("%d requests are outstanding, and the next event is at %v", outstanding, g.clock.NextEvent())
		}
	})
}
