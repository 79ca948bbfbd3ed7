package calibrate

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/controller"
	"blksim/internal/profile"
	"blksim/raidmap"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// phase is a stretch of a generated workload.
type phase struct {
	count, depth int
	// writes and sequential are shares of the requests.
	writes, sequential float64
	// span limits the sectors used, from start; 0 is the whole device.
	start, span blockio.Sector
	sizes       []blockio.Sector
	think       blockio.Time
}

// capture runs phases on a device, and returns what a tracer would have seen.
func capture(build fitting.Builder, seed uint64, phases ...phase) (requests []blockio.Request) {
	var clock blockio.Clock
	device, random := build(&clock), rand.New(rand.NewPCG(seed, 0))
	for _, p := range phases {
		if p.span == 0 {
			p.span = device.Info().Capacity - 4096
		}
		if p.sizes == nil {
			p.sizes = []blockio.Sector{8}
		}
		left, next := p.count, p.start
		for range p.depth {
			r, thinking := new(blockio.Request), new(blockio.Timer)
			done := func(*blockio.Request) {
				requests[r.ID].Completed = clock.Now()
				clock.Set(thinking, clock.Now()+p.think+blockio.Time(random.Int64N(int64(p.think/2+20*blockio.Microsecond))))
			}
			thinking.Fire = func() {
				if left--; left < 0 {
					return
				}
				if random.Float64() >= p.sequential {
					next = p.start + blockio.Sector(random.Int64N(int64(p.span/8)))*8
				}
				id := int64(len(requests))
				*r = blockio.Request{ID: id, CommandID: id, Sector: next, Sectors: p.sizes[random.IntN(len(p.sizes))], Queued: clock.Now(), Dispatched: clock.Now(), Done: done}
				if random.Float64() < p.writes {
					r.Op = blockio.Write
				}
				next, requests = r.End(), append(requests, *r)
				device.Submit(r)
			}
			clock.Set(thinking, clock.Now())
		}
		for clock.Step() {
		}
	}
	return requests
}

func single(p *diskmodel.Profile) fitting.Builder {
	return func(clock *blockio.Clock) blockio.Device { return p.New(clock, diskmodel.Options{Seed: 7}) }
}

func sampleOf(requests []blockio.Request) *Sample {
	s := &Sample{path: "trace"}
	for i := range requests {
		s.Add(&requests[i])
	}
	return s
}

// quickFit leaves out the second fit, which gives the held-out error.
func quickFit(t *testing.T, requests []blockio.Request, o Options) *Result {
	t.Helper()
	r := must(sampleOf(requests).Estimate(t.Context(), o))
	t.Log(r.Profile.Summary)
	return r
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s is %.5g, want %.5g within %g%%", what, got, want, 100*tolerance)
	}
	t.Logf("%s: %.5g for %.5g (%+.2f%%)", what, got, want, 100*(got/want-1))
}

func wantMechanics(t *testing.T, r *Result, truth *diskmodel.Profile) {
	t.Helper()
	if r.Kind != Disk {
		t.Fatalf("a disk was taken for %s", r.Profile.Summary)
	}
	wantNear(t, "rpm", r.Mechanics.RPM, describe(truth).Disk.RPM, 0.01)
	wantNear(t, "mean seek", meanSeek(r.Profile), meanSeek(truth), 0.05)
}

// meanSeek is between random sectors, which does not depend on how the zones were fitted.
func meanSeek(p *diskmodel.Profile) (ms float64) {
	const steps = 200
	curve := describe(p).Disk.Seek
	for from := range blockio.Sector(steps) {
		for to := range blockio.Sector(steps) {
			ms += profile.SeekMs(curve, p.Move(p.Capacity()/steps*from, p.Capacity()/steps*to).Stroke) / steps / steps
		}
	}
	return ms
}

// wantPredicts checks a fit on a workload that it has not seen.
func wantPredicts(t *testing.T, fitted, truth fitting.Builder, tolerance float64, p phase) Fidelity {
	t.Helper()
	f, _ := Compare(capture(truth, 99, p), fitted)
	wantNear(t, "mean latency of another workload", f.Simulated.Mean.Milliseconds(), f.Captured.Mean.Milliseconds(), tolerance)
	return f
}

func (r *Result) doubts(key string) bool {
	return slices.ContainsFunc(r.Undetermined, func(d Doubt) bool { return d.Key == key })
}

func TestRecoversItsOwnDisks(t *testing.T) {
	for _, c := range []struct {
		name, disk string
		phase
	}{
		{"depth 1", diskmodel.Default, phase{count: 5000, depth: 1, writes: 0.3}},
		{"depth 32", diskmodel.Default, phase{count: 8000, depth: 32, writes: 0.3}},
		{"depth 4", "scsi-15k", phase{count: 6000, depth: 4}},
		{"large disk, depth 1", "nearline-7200", phase{count: 5000, depth: 1}},
		{"large disk, depth 32", "nearline-7200", phase{count: 8000, depth: 32}},
		{"in order, depth 32", diskmodel.Default + ":queue=fcfs,rpm=5400,seek_scale=2", phase{count: 4000, depth: 32}},
	} {
		t.Run(c.name, func(t *testing.T) {
			truth := must(diskmodel.Load(c.disk))
			r := quickFit(t, capture(single(truth), 1, c.phase), Options{})
			wantMechanics(t, r, truth)
			if r.description.Disk.Queue != describe(truth).Disk.Queue {
				t.Errorf("the queue is %s", r.description.Disk.Queue)
			}
			wantPredicts(t, single(r.Profile), single(truth), 0.05, phase{count: 3000, depth: 8})
		})
	}
}

func TestRecoversAnglesAndCaches(t *testing.T) {
	truth := must(diskmodel.Load(diskmodel.Default + ":write_cache=true,capacity=8"))
	mixed := phase{count: 6000, depth: 1, writes: 0.2, sequential: 0.3, sizes: []blockio.Sector{8, 32, 128}, think: 15 * blockio.Millisecond}
	r := quickFit(t, capture(single(truth), 1, mixed), Options{})
	wantMechanics(t, r, truth)
	wantNear(t, "outer rate", r.Mechanics.OuterMBPerS, 89, 0.02)
	wantNear(t, "inner rate", r.Mechanics.InnerMBPerS, 55, 0.03)
	wantNear(t, "bus rate", r.description.Disk.BusMBPerS, 300, 0.02)
	if !r.description.WriteCache || r.doubts("angle") || !r.doubts("queue") {
		t.Errorf("write cache %v, doubts %v", r.description.WriteCache, r.Undetermined)
	}
	// A model that knew nothing of the angle would be out by a third of a revolution, 2 ms.
	if f := wantPredicts(t, single(r.Profile), single(truth), 0.02, phase{count: 2000, depth: 1}); f.MeanError > 600*blockio.Microsecond {
		t.Errorf("each request is out by %v", f.MeanError)
	}
}

func TestRecoversReadsThatWaitForDestaging(t *testing.T) {
	old := describe(must(diskmodel.Load(diskmodel.Default + ":write_cache=true,capacity=2,rpm=5400,seek_scale=3,transfer_scale=0.1")))
	old.Disk.ReadsPassWrites = false
	truth := single(must(fitting.Build(old)))
	busy := phase{count: 5000, depth: 1, writes: 0.4, sequential: 0.3, sizes: []blockio.Sector{2, 8, 32}, think: 8 * blockio.Millisecond}
	r := quickFit(t, capture(truth, 1, busy), Options{})
	if f := wantPredicts(t, single(r.Profile), truth, 0.03, busy); r.description.Disk.ReadsPassWrites {
		t.Errorf("reads pass writes in the fit, which gives %+v", f)
	} else {
		t.Logf("demerit %v", f.Demerit)
	}
}

// likeTheJob is calibrate.fio, shortened.
func likeTheJob(capacity blockio.Sector) []phase {
	stream := func(start blockio.Sector) phase {
		return phase{count: 300, depth: 4, sequential: 1, start: start, sizes: []blockio.Sector{512}}
	}
	return []phase{
		{count: 3000, depth: 1}, {count: 500, depth: 1, span: capacity / 33}, {count: 2000, depth: 1, span: blockio.GiB},
		{count: 400, depth: 1, sizes: []blockio.Sector{32, 128, 256, 512}}, {count: 300, depth: 1, span: 256, sizes: []blockio.Sector{8, 32, 128}},
		{count: 300, depth: 1, span: 64 * blockio.MiB, think: 20 * blockio.Millisecond},
		stream(0), stream(capacity / 2), stream(capacity / 10 * 9),
		{count: 700, depth: 4}, {count: 2500, depth: 32}, {count: 1000, depth: 128},
	}
}

func TestTheJobDeterminesALargeDisk(t *testing.T) {
	truth := must(diskmodel.Load("nearline-7200:rpm=7150"))
	r := quickFit(t, capture(single(truth), 1, likeTheJob(truth.Capacity())...), Options{})
	wantMechanics(t, r, truth)
	wantNear(t, "exact rpm", r.Mechanics.RPM, 7150, 1e-4)
	wantNear(t, "outer rate", r.Mechanics.OuterMBPerS, 248, 0.05)
	wantNear(t, "inner rate", r.Mechanics.InnerMBPerS, 119, 0.1)
	wantPredicts(t, single(r.Profile), single(truth), 0.05, phase{count: 3000, depth: 16, sizes: []blockio.Sector{8, 1024}})
}

func TestRecoversFlash(t *testing.T) {
	for _, disk := range []string{"sata-ssd", "nvme", "constant:latency=4ms,channels=6,capacity=64"} {
		t.Run(disk, func(t *testing.T) {
			truth := must(diskmodel.Load(disk))
			r := quickFit(t, capture(single(truth), 1, append(likeTheJob(truth.Capacity()), phase{count: 2000, depth: 1, writes: 1, sizes: []blockio.Sector{8, 128}})...), Options{})
			if r.Kind != Flash {
				t.Fatalf("flash was taken for %s", r.Profile.Summary)
			}
			wantPredicts(t, single(r.Profile), single(truth), 0.05, phase{count: 3000, depth: 2, writes: 0.5})
			wantPredicts(t, single(r.Profile), single(truth), 0.1, phase{count: 3000, depth: 24, writes: 0.3, sizes: []blockio.Sector{8, 16, 64}})
		})
	}
}

func TestRecoversArrayMembers(t *testing.T) {
	truth := must(diskmodel.Load(diskmodel.Default))
	for _, c := range []struct {
		array string
		phase
		// exact says that single members' accesses can be timed.
		exact bool
	}{
		{"raid5:disks=6", phase{count: 8000, depth: 8, writes: 0.1}, true},
		{"raid10:disks=4", phase{count: 3000, depth: 4, writes: 0.3}, false},
	} {
		t.Run(c.array, func(t *testing.T) {
			array := must(raidmap.Parse(c.array))
			of := fitting.Target{Array: array.Sized(truth.Capacity()), Controller: must(controller.Parse("plain"))}
			r := quickFit(t, capture(of.Builder(truth), 1, c.phase), Options{Array: array})
			if c.exact {
				wantMechanics(t, r, truth)
			}
			wantPredicts(t, single(r.Profile), single(truth), 0.1, phase{count: 2000, depth: 1})
		})
	}
}

func TestProfileReadsBack(t *testing.T) {
	for _, disk := range []string{diskmodel.Default + ":capacity=1", "sata-ssd"} {
		requests := capture(single(must(diskmodel.Load(disk))), 1, phase{count: 1500, depth: 1})
		r := must(sampleOf(requests).Fit(t.Context(), Options{Name: "a \"name\"\n[disk]"}))
		var file bytes.Buffer
		if err := r.WriteProfile(&file); err != nil {
			t.Fatal(err)
		}
		if again := must(diskmodel.Parse(file.Bytes())); again.Digest() != r.Profile.Digest() {
			t.Errorf("%s changed on its way through a file:\n%s", disk, &file)
		}
		if r.HeldOut.Commands != 300 || r.HeldOut.Far() || !strings.Contains(file.String(), "# not determined") {
			t.Errorf("%s: held out %+v in:\n%s", disk, r.HeldOut, &file)
		}
	}
}

func TestRefusals(t *testing.T) {
	requests := capture(single(must(diskmodel.Load(diskmodel.Default))), 1, phase{count: 300, depth: 1})
	untimed := slices.Clone(requests)
	for i := range untimed {
		untimed[i].Completed = blockio.Unknown
	}
	for reason, requests := range map[string][]blockio.Request{"too few requests: 15": requests[:15], "no service times": untimed} {
		_, err := sampleOf(requests).Fit(t.Context(), Options{Name: "x"})
		if err == nil || !strings.Contains(err.Error(), reason) || !strings.Contains(err.Error(), "blktrace -d") {
			t.Errorf("want %q and a capture command, got %v", reason, err)
		}
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := sampleOf(requests).Fit(cancelled, Options{Name: "x"}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled fit gave %v", err)
	}
}

func describe(p *diskmodel.Profile) profile.Description { return must(profile.Parse(p.Text())) }
