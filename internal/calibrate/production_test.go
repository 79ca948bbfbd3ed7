package calibrate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/trace"
)

func TestADiskIsFoundBehindItsCacheHits(t *testing.T) {
	truth := must(diskmodel.Load("nearline-7200:capacity=16"))
	copying := phase{count: 5000, depth: 1, sequential: 0.93, sizes: []blockio.Sector{8, 16}, think: 300 * blockio.Microsecond}
	r := quickFit(t, capture(single(truth), 1, copying), Options{})
	if r.Kind != Disk {
		t.Fatalf("a disk was taken for %s", r.Profile.Summary)
	}
	wantPredicts(t, single(r.Profile), single(truth), 0.1, phase{count: 1000, depth: 1})
	// The trace never gave the drive a choice, so a deep queue must come out as a range.
	deep := capture(single(truth), 2, phase{count: 1000, depth: 16})
	var means []blockio.Time
	for _, a := range r.Alternatives {
		f, _ := Compare(deep, single(a.Profile))
		means = append(means, f.Simulated.Mean)
	}
	if len(means) != 2 || means[0] < means[1]*5/4 {
		t.Errorf("%v give %v", r.Alternatives, means)
	}
}

func TestARareDearClassIsNotHidden(t *testing.T) {
	var requests []blockio.Request
	for i := range int64(3000) {
		r := blockio.Request{CommandID: i, Sector: blockio.Sector(8 * i), Sectors: 8, Dispatched: blockio.Time(i) * blockio.Second}
		r.Completed = r.Dispatched + blockio.Millisecond
		if i%100 == 0 {
			r.Op, r.Sectors, r.Completed = blockio.Flush, 0, r.Dispatched+15*blockio.Millisecond
		}
		requests = append(requests, r)
	}
	f, _ := Compare(requests, single(must(diskmodel.Load("constant:latency=1ms"))))
	if name, _ := f.worst(); f.Distance > farDistance || !f.Far() || name != "flushes" {
		t.Errorf("the worst class is %s in %+v", name, f)
	}
}

func TestRecoversDies(t *testing.T) {
	d := describe(must(diskmodel.Load("client-ssd:dies=6,program=0.9ms,write_buffer=1024,capacity=64")))
	d.Flash.Dies.ReadsPassPrograms = false
	truth := single(must(fitting.Build(d)))
	r := quickFit(t, capture(truth, 1, phase{count: 500, depth: 1}, phase{count: 1000, depth: 16},
		phase{count: 1500, depth: 1, writes: 0.6, sizes: []blockio.Sector{8, 64, 256}}), Options{})
	if r.Kind != Flash || r.description.Flash.Dies == nil {
		t.Fatalf("got %s", r.Profile.Summary)
	}
	if got := r.description.Flash.Dies; got.Count != 6 || got.PageSectors != 32 || got.CollectMs != 0 {
		t.Errorf("got %+v", got)
	}
	wantPredicts(t, single(r.Profile), truth, 0.08, phase{count: 2000, depth: 8, writes: 0.3, sizes: []blockio.Sector{8, 512}})
}

func TestRecoversGarbageCollection(t *testing.T) {
	truth := single(must(diskmodel.Load("client-ssd:fresh=128m,capacity=64")))
	writing := phase{count: 2400, depth: 2, writes: 0.9, sizes: []blockio.Sector{256}}
	r := quickFit(t, capture(truth, 1, phase{count: 300, depth: 1}, writing), Options{})
	if r.Kind != Flash || r.description.Flash.Dies == nil || r.doubts("collect_ms") {
		t.Fatalf("got %s", r.Profile.Text())
	}
	for _, writing.count = range []int{600, 8000} {
		wantPredicts(t, single(r.Profile), truth, 0.2, writing)
	}
}

func TestLearnsAVolumeAndItsCaps(t *testing.T) {
	truth := must(diskmodel.Load("cloud-volume:iops=2400,mb_per_s=90,burst=20ms"))
	r := quickFit(t, capture(single(truth), 1, phase{count: 1500, depth: 1, writes: 0.3}, phase{count: 3000, depth: 32, writes: 0.3},
		phase{count: 2000, depth: 8, sizes: []blockio.Sector{512}}), Options{})
	if r.Kind != Learnt {
		t.Fatalf("a volume was taken for %s", r.Profile.Summary)
	}
	wantNear(t, "IOPS", r.description.Learnt.IOPS, 2400, 0.02)
	wantNear(t, "bandwidth", r.description.Learnt.MBPerS, 90, 0.02)
	for _, caps := range []string{"", "iops=8000", "iops=0,mb_per_s=0"} {
		wantPredicts(t, single(must(r.Profile.With(caps))), single(must(truth.With(caps))), 0.15, phase{count: 3000, depth: 16, writes: 0.5})
	}
}

func TestASlowDeviceWithNoArmIsNotADisk(t *testing.T) {
	truth := single(must(diskmodel.Load("cloud-volume:iops=0,mb_per_s=0,latency_scale=8")))
	r := quickFit(t, capture(truth, 1, phase{count: 800, depth: 1, writes: 0.3}), Options{})
	if r.Kind == Disk || r.Score.Far() {
		t.Errorf("got %s, and %+v", r.Profile.Summary, r.Score)
	}
}

func TestAShortTraceBorrowsAProfile(t *testing.T) {
	for spec, kind := range map[string]string{"nearline-7200:rpm=5400,seek_scale=1.3": Disk, "sata-ssd:read=0.2ms": Flash} {
		truth := single(must(diskmodel.Load(spec)))
		r := must(sampleOf(capture(truth, 1, phase{count: 120, depth: 1})).Fit(t.Context(), Options{}))
		if !r.Borrowed || r.Kind != kind || len(r.Warnings) == 0 || !strings.Contains(r.Warnings[0], "too few") {
			t.Errorf("%s gave %s, with warnings %q", spec, r.Profile.Summary, r.Warnings)
		}
		wantPredicts(t, single(r.Profile), truth, 0.1, phase{count: 1000, depth: 1})
	}
}

func TestADiskIsFoundThroughItsFlushes(t *testing.T) {
	r := must(Capture(t.Context(), "../../testdata/applications/mail.base.bin.gz", trace.Options{}, Options{}))
	if r.Kind != Disk || !r.description.WriteCache || !r.description.NoFUA || r.Score.Far() {
		t.Fatalf("got %s, and %+v", r.Profile.Text(), r.Score)
	}
	wantNear(t, "rpm", r.Mechanics.RPM, 7200, 0.001)
	for _, c := range r.Score.Classes {
		if c.Share > 0.1 {
			wantNear(t, c.Name, c.Simulated.Mean.Milliseconds(), c.Captured.Mean.Milliseconds(), 0.05)
		}
	}
}

func TestRecoversALayoutFromAnUnsteadyClock(t *testing.T) {
	d := describe(must(diskmodel.Load(diskmodel.Default + ":capacity=1,transfer_scale=0.1")))
	d.Disk.Zones = d.Disk.Zones[:1]
	requests := capture(single(must(fitting.Build(d))), 1, phase{count: 3000, depth: 1, think: 3 * blockio.Millisecond})
	random, drift := rand.New(rand.NewPCG(1, 1)), blockio.Time(0)
	for i := range requests {
		drift += blockio.Time(random.NormFloat64() * float64(250*blockio.Microsecond))
		requests[i].Dispatched += drift
		requests[i].Completed += drift
	}
	r := quickFit(t, requests, Options{})
	if got, want := r.description.Disk.Zones[0].SectorsPerTrack, d.Disk.Zones[0].SectorsPerTrack; r.doubts("angle") || got != want {
		t.Errorf("a track has %d sectors, want %d; doubts %v", got, want, r.Undetermined)
	}
}

func TestRecoversALayoutFromAPlatterThatLosesTime(t *testing.T) {
	d := describe(must(diskmodel.Load("nearline-7200:capacity=8")))
	truth := single(must(fitting.Build(d)))
	requests := capture(truth, 1, phase{count: 6000, depth: 1, think: blockio.Millisecond})
	random, lost := rand.New(rand.NewPCG(1, 1)), blockio.Time(0)
	for i := range requests {
		// An idle minute, after which the platter may stand anywhere.
		if i%1000 == 0 {
			lost += 60*blockio.Second + blockio.Time(random.Int64N(int64(blockio.Second)))
		}
		requests[i].Dispatched += lost
		requests[i].Completed += lost
	}
	r := quickFit(t, requests, Options{})
	wantNear(t, "rpm", r.Mechanics.RPM, d.Disk.RPM, 1e-4)
	// Without the angles, each command would be out by over a quarter of a revolution.
	f, _ := Compare(capture(truth, 2, phase{count: 500, depth: 1}), single(r.Profile))
	if revolutions := f.MeanError.Milliseconds() * d.Disk.RPM / 60e3; revolutions > 0.2 {
		t.Errorf("a command's time is out by %v", f.MeanError)
	}
}

func TestRecoversAgeingFromTheDrivesChoices(t *testing.T) {
	for _, ageing := range []float64{0, 0.02, 0.1} {
		truth := single(must(diskmodel.Load(fmt.Sprintf("nearline-7200:capacity=16,ageing=%g", ageing))))
		r := quickFit(t, capture(truth, 1, phase{count: 1500, depth: 1}, phase{count: 2500, depth: 12}), Options{})
		if got := r.description.Disk.Ageing; math.Abs(got-ageing) > 0.002+ageing/3 || r.doubts("ageing") || r.description.QueueDepth < 12 {
			t.Errorf("an ageing of %g came out as %g, at depth %d; doubts %v", ageing, got, r.description.QueueDepth, r.Undetermined)
		}
	}
}

// streams captures processes that each read on through a region of their own, one command at a time.
func streams(build fitting.Builder, processes, count int) (requests []blockio.Request) {
	var clock blockio.Clock
	device, random := build(&clock), rand.New(rand.NewPCG(1, 0))
	for pid := range int32(processes) {
		r, next := new(blockio.Request), new(blockio.Timer)
		sector := blockio.Sector(pid) * blockio.GiB
		next.Fire = func() {
			if id := int64(len(requests)); id < int64(count) {
				*r = blockio.Request{ID: id, CommandID: id, PID: pid, Sector: sector, Sectors: 8, Queued: clock.Now(), Dispatched: clock.Now()}
				r.Done = func(*blockio.Request) {
					requests[id].Completed = clock.Now()
					clock.Set(next, clock.Now()+100*blockio.Microsecond)
				}
				sector, requests = sector+blockio.Sector(8+random.IntN(4000)), append(requests, *r)
				device.Submit(r)
			}
		}
		clock.Set(next, 0)
	}
	for clock.Step() {
	}
	return requests
}

func TestADriveIsNotGivenAProcessesReadsTogether(t *testing.T) {
	const spec = "nearline-7200:capacity=16,read_ahead=0"
	captured := streams(single(must(diskmodel.Load(spec))), 6, 3000)
	// A drive that differs a little serves them in another order.
	f, _ := Compare(captured, single(must(diskmodel.Load(spec+",rpm=7190"))))
	wantNear(t, "mean latency", float64(f.Simulated.Mean), float64(f.Captured.Mean), 0.1)
}

func TestADriveIsShallowerThanItsQueueOnlyIfItsChoicesSaySo(t *testing.T) {
	d := describe(must(diskmodel.Load("nearline-7200:capacity=16")))
	for _, d.QueueDepth = range []int{8, 32} {
		r := quickFit(t, capture(single(must(fitting.Build(d))), 1, phase{count: 2500, depth: 3}, phase{count: 400, depth: 30}), Options{})
		if got := r.description.QueueDepth; got != d.QueueDepth {
			t.Errorf("a depth of %d came out as %d", d.QueueDepth, got)
		}
	}
}
