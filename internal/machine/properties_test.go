package machine

import (
	"flag"
	"io"
	"os"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/policy"
	"blksim/internal/raidspec"
	_ "blksim/internal/seeded"
	"blksim/internal/workload"
	"blksim/replay"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.checks", "12"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

type sliceReader []blockio.Request

func (s *sliceReader) Read(buffer []blockio.Request) (int, error) {
	if len(*s) == 0 {
		return 0, io.EOF
	}
	n := copy(buffer, *s)
	*s = (*s)[n:]
	return n, nil
}

// drawCapture crowds requests into a few megabytes, so that they merge, overlap and share stripes.
func drawCapture(t *rapid.T) []blockio.Request {
	captured := make([]blockio.Request, rapid.IntRange(20, 150).Draw(t, "requests"))
	var now blockio.Time
	var next blockio.Sector
	for i := range captured {
		now += rapid.SampledFrom([]blockio.Time{0, 1, 20e3, 300e3, 9e6, 2e9}).Draw(t, "gap")
		if rapid.Bool().Draw(t, "jump") {
			next = 8 * blockio.Sector(rapid.IntRange(0, 600).Draw(t, "block"))
		}
		r := blockio.Request{
			PID:      rapid.Int32Range(-1, 4).Draw(t, "pid"),
			Op:       rapid.SampledFrom([]blockio.Op{blockio.Read, blockio.Write, blockio.Read, blockio.Write, blockio.Discard, blockio.Flush}).Draw(t, "op"),
			Flags:    rapid.SampledFrom([]blockio.Flags{0, blockio.Sync, blockio.Plugged, blockio.Meta, blockio.Readahead}).Draw(t, "flags"),
			Priority: blockio.NewPriority(blockio.Class(rapid.IntRange(0, 2).Draw(t, "class")), 4),
			SlotWait: rapid.SampledFrom([]blockio.Time{0, 0, -1, 500e3, 70e6}).Draw(t, "slept"),
			Queued:   now, Completed: blockio.Unknown,
		}
		if r.Op != blockio.Flush {
			r.Sector, r.Sectors = next, rapid.SampledFrom([]blockio.Sector{8, 8, 1, 16, 128, 3000}).Draw(t, "sectors")
			next = r.End()
		}
		if r.Op == blockio.Write {
			r.Flags |= rapid.SampledFrom([]blockio.Flags{0, 0, 0, blockio.FUA, blockio.Preflush, blockio.Preflush | blockio.FUA}).Draw(t, "cache")
		}
		if latency := rapid.SampledFrom([]blockio.Time{50e6, 1e6, 0, -1}).Draw(t, "latency"); latency >= 0 {
			r.Completed = now + latency
		}
		captured[i] = r
	}
	return captured
}

// tally counts, for each operation and sector, requests submitted less commands sent.
type tally struct {
	blockio.Device
	// edges holds the change in that count at each sector.
	edges   map[[2]int64]int
	longest blockio.Sector
}

func (d *tally) count(r *blockio.Request, sign int) {
	d.edges[[2]int64{int64(r.Op), int64(r.Sector)}] += sign
	d.edges[[2]int64{int64(r.Op), int64(r.End())}] -= sign
}

func (d *tally) note(command *blockio.Request) {
	if d.count(command, -1); command.Op != blockio.Discard {
		d.longest = max(d.longest, command.Sectors)
	}
}

func (d *tally) Submit(r *blockio.Request) {
	d.note(r)
	d.Device.Submit(r)
}

// SubmitInThread is called only over md.
func (d *tally) SubmitInThread(r *blockio.Request, release func()) int {
	d.note(r)
	return d.Device.(hooks.InThread).SubmitInThread(r, release)
}

func oneOf[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

func drawMachine(t *rapid.T, scheduler, array string) Machine {
	m, err := sharedBuilder.Build(Spec{
		Scheduler: scheduler, Array: array, Controller: oneOf(t, "controller", "plain", "p600", "md"),
		MemberScheduler: oneOf(t, "member scheduler", policy.Names()...),
		Disk:            oneOf(t, "disk", "hp-dg072a4951", "hp-dg072a4951:write_cache=true", "constant"),
		QueueDepth:      oneOf(t, "depth", 1, 2, 32), NrRequests: oneOf(t, "slots", 4, 128), MaxSectorsKB: oneOf(t, "largest", 512, 32),
		StripeAware: rapid.Bool().Draw(t, "stripe aware"),
	})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

var sharedBuilder Builder

func TestEveryRequestCompletesOnceAndSectorsAreConserved(t *testing.T) {
	for _, scheduler := range policy.Names() {
		for _, array := range raidspec.List() {
			name := array.Name
			if name != "single" {
				name += ":disks=4"
			}
			t.Run(scheduler+"/"+array.Name, rapid.MakeCheck(func(t *rapid.T) {
				checkConservation(t, drawMachine(t, scheduler, name), drawCapture(t))
			}))
		}
	}
}

func checkConservation(t *rapid.T, m Machine, captured []blockio.Request) {
	trace, err := workload.Record(t.Context(), new(sliceReader(captured)))
	if err != nil {
		t.Fatal(err)
	}
	clock := &blockio.Clock{}
	below, _ := m.Device(clock, 0, nil)
	device := &tally{Device: below, edges: map[[2]int64]int{}}
	layer, completions := replay.NewLayer(clock, device, m.Layer), make([]int, len(captured))
	mode := rapid.SampledFrom([]workload.Mode{workload.Closed, workload.Open, workload.Saturate}).Draw(t, "mode")
	_, err = workload.Run{
		Layer: layer, Workload: trace, Options: workload.Options{Mode: mode, Speed: 1},
		Completed: func(r *blockio.Request) {
			completions[r.ID]++
			device.count(&captured[r.ID], 1)
			if r.Queued > r.Dispatched || r.Dispatched > r.Completed || r.Completed != clock.Now() {
				t.Fatalf("request %d: queued %v, dispatched %v, completed %v", r.ID, r.Queued, r.Dispatched, r.Completed)
			}
		},
	}.Execute(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for id, n := range completions {
		if n != 1 {
			t.Fatalf("request %d completed %d times", id, n)
		}
	}
	for edge, n := range device.edges {
		if n != 0 {
			t.Fatalf("%v sectors differ between requests and commands from sector %d", blockio.Op(edge[0]), edge[1])
		}
	}
	if device.longest > layer.Config().MaxSectors {
		t.Fatalf("a command had %d sectors, above the limit of %d", device.longest, layer.Config().MaxSectors)
	}
}
