package workload_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/policy"
	"blksim/internal/trace"
	"blksim/internal/waits"
	"blksim/internal/workload"
	"blksim/replay"
)

// counted is a capture that shows its machine's CPUs.
type counted struct {
	*sliceReader
	cpus int
}

func (c counted) CPUs() int { return c.cpus }

// observed is a recording of one process, which waits for each request in a step of its own.
type observed struct {
	*sliceReader
	emit func(*waits.Step) error
}

func (o *observed) Stage(emit func(*waits.Step) error) waits.Stage {
	o.emit = emit
	return o
}

func (o *observed) Add(r *blockio.Request) error {
	return cmp.Or(o.emit(&waits.Step{Request: *r}), o.emit(&waits.Step{Request: *r, Pass: true, Completed: 1}))
}

func (o *observed) Close() error { return nil }

func record(t *testing.T, reader workload.RequestReader) *workload.Trace {
	t.Helper()
	recorded, err := workload.Record(t.Context(), reader)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { recorded.Close() })
	return recorded
}

func run(t *testing.T, recorded *workload.Trace, disk string, config replay.LayerConfig, options workload.Options) ([]blockio.Request, workload.Outcome) {
	t.Helper()
	profile, err := diskmodel.Load(disk)
	if err != nil {
		t.Fatal(err)
	}
	if config.Policy.Name() == "" {
		config.Policy, _ = replay.ParsePolicy("none")
	}
	options.Mode, options.Speed = cmp.Or(options.Mode, workload.Closed), 1
	clock := &blockio.Clock{}
	var done []blockio.Request
	outcome, err := workload.Run{
		Workload: recorded, Options: options, Wrap: true, Completed: func(r *blockio.Request) { done = append(done, *r) },
		Layer: replay.NewLayer(clock, profile.New(clock, diskmodel.Options{}), config),
	}.Execute(t.Context())
	if err != nil {
		t.Fatalf("%v, %+v: %v", config.Policy, options, err)
	}
	return done, outcome
}

// tangle returns a capture whose requests often follow each other's completions closely, with every fault that a capture may have.
func tangle(random *rand.Rand, n int) (captured []blockio.Request) {
	names := []string{"db", "db", "db", "tar", "jbd2/sda-8", "kworker/u4:0", ""}
	delay := func() blockio.Time { return blockio.Time(random.Int64N(1 << (8 + random.IntN(20)))) }
	var now blockio.Time
	for i := range n {
		who := random.IntN(len(names))
		r := blockio.Request{
			PID: int32(who), Process: names[who], Op: blockio.Op(random.IntN(9) % 4), Flags: blockio.Flags(random.IntN(64) & random.IntN(64)),
			Sector: blockio.Sector(random.IntN(40)) * 256, Sectors: []blockio.Sector{8, 256, 4096}[random.IntN(3)],
		}
		if i > 0 {
			previous := captured[i-1-random.IntN(min(i, 3))]
			if now = max(now, previous.Completed*blockio.Time(random.IntN(2))); random.IntN(3) == 0 {
				r.PID, r.Process, r.Op, r.Sector = previous.PID, previous.Process, previous.Op, previous.End()
			}
		}
		if random.IntN(10) == 0 {
			r.PID = int32(100 + i)
		}
		if r.Op == blockio.Flush {
			r.Sectors = 0
		}
		now += delay() / 64 * blockio.Time(random.IntN(3))
		r.Queued, r.Completed, r.SlotWait = now, now+delay()*blockio.Time(random.IntN(5)), delay()*blockio.Time(random.IntN(8)/7)
		if random.IntN(30) == 0 {
			r.Completed = blockio.Unknown
		}
		captured = append(captured, r)
	}
	return captured
}

func TestAnyTraceFinishesUnderEveryScheduler(t *testing.T) {
	const tangles, pools = 25, 6
	for seed := range uint64(tangles + pools) {
		random := rand.New(rand.NewPCG(seed, 7))
		n := 1 + random.IntN(600)
		if seed == 0 {
			// Long enough to be judged in several batches.
			n = 20_000
		}
		var captured []blockio.Request
		if seed < tangles {
			captured = tangle(random, n)
		} else {
			captured = damaged(random, pooled(2+random.IntN(6), 9, n, uneven()))
		}
		recorded := record(t, counted{new(sliceReader(captured)), random.IntN(3)})
		if err := recorded.MarkWindow(seed%2 == 0, seed%3 == 0); err != nil {
			t.Fatal(err)
		}
		for _, name := range policy.Names() {
			config := replay.LayerConfig{QueueDepth: 1 + random.IntN(4), NrRequests: 4 + random.IntN(8)}
			config.Policy, _ = replay.ParsePolicy(name)
			options := workload.Options{
				Mode:    []workload.Mode{workload.Closed, workload.Closed, workload.Saturate, workload.PerProcess}[random.IntN(4)],
				Reading: workload.Reading(random.IntN(3)),
			}
			done, _ := run(t, recorded, []string{"sata-ssd", "constant:latency=1ms"}[random.IntN(2)], config, options)
			done = slices.DeleteFunc(done, func(r blockio.Request) bool { return r.ID == blockio.Unknown })
			slices.SortFunc(done, func(a, b blockio.Request) int { return cmp.Compare(a.ID, b.ID) })
			if ids := slices.CompactFunc(done, func(a, b blockio.Request) bool { return a.ID == b.ID }); len(ids) != n || len(done) != n {
				t.Fatalf("seed %d, %s: %d of %d requests completed", seed, name, len(ids), n)
			}
		}
	}
}

func elapsed(requests []blockio.Request) blockio.Time { return requests[len(requests)-1].Completed }

func TestComputingCompetesForCPUs(t *testing.T) {
	// Two processes, each alone on a CPU, compute for 1 to 4 ms between reads that take 10 ms.
	var captured []blockio.Request
	var work blockio.Time
	for pid := range int32(2) {
		random, now := rand.New(rand.NewPCG(uint64(pid), 1)), blockio.Time(0)
		for i := range 200 {
			if i > 0 {
				delay := blockio.Millisecond + blockio.Time(random.IntN(3e6))
				now, work = now+delay, work+delay
			}
			captured = append(captured, blockio.Request{PID: pid, Process: string('a' + pid), Sector: blockio.Sector(random.IntN(1e6)), Sectors: 8, Queued: now, Completed: now + 10*blockio.Millisecond})
			now += 10 * blockio.Millisecond
		}
	}
	slices.SortStableFunc(captured, func(a, b blockio.Request) int { return cmp.Compare(a.Queued, b.Queued) })
	recorded := record(t, counted{new(sliceReader(captured)), 2})
	for cpus, want := range map[int]blockio.Time{0: work / 2, 1: work, 8: work / 2} {
		done, outcome := run(t, recorded, "constant:latency=1us", replay.LayerConfig{}, workload.Options{CPUs: cpus})
		if got := elapsed(done); got < want*99/100 || got > want*105/100 {
			t.Errorf("with %d CPUs it takes %v, want %v", cpus, got, want)
		}
		if a := outcome.Programs["a"]; a.Computing < want*9/10 || a.Waiting != 0 || a.Pausing != 0 || a.OwnIO != 200*blockio.Microsecond {
			t.Errorf("with %d CPUs the time of a is %+v", cpus, a)
		}
	}
}

func TestAWriterAtTheDirtyLimitLoosensThrottling(t *testing.T) {
	// A copy, whose writeback keeps up with it.
	var captured []blockio.Request
	add := func(r blockio.Request, at, latency blockio.Time) {
		r.ID, r.Sector, r.Queued, r.Completed = int64(len(captured)), blockio.Sector(len(captured))*blockio.MiB, at, at+latency
		captured = append(captured, r)
	}
	for round := range blockio.Time(150) {
		at := round * 3 * blockio.Millisecond
		add(blockio.Request{PID: 1, Process: "dd", Sectors: 320}, at, 2900*blockio.Microsecond)
		for i := range blockio.Time(40) {
			add(blockio.Request{PID: 2, Process: "kworker/u4:1", Op: blockio.Write, Sectors: 8}, at+blockio.Millisecond+i, blockio.Millisecond)
		}
	}
	done, _ := run(t, record(t, new(sliceReader(captured))), "constant:latency=10ms", replay.LayerConfig{QueueDepth: 32, WritebackLatency: blockio.Second}, workload.Options{})
	together, most := map[blockio.Time]int{}, 0
	for _, r := range done {
		if r.Op == blockio.Write {
			together[r.Completed/(10*blockio.Millisecond)]++
			most = max(most, together[r.Completed/(10*blockio.Millisecond)])
		}
	}
	if most != 24 {
		t.Errorf("%d writes in 10 ms, want the whole limit of 24 and not a quarter of it", most)
	}
}

func TestRealProgramsOnAFasterDevice(t *testing.T) {
	for _, c := range []struct {
		capture      string
		least, most  blockio.Time
		waitsForSome bool
	}{
		// The capture takes 10.9 s. On flash the same work really takes 0.43 s.
		{"mail.base", 150 * blockio.Millisecond, 600 * blockio.Millisecond, true},
		// The capture takes 28.5 s, and on flash 27.2 s, since the clients set the pace.
		{"server.base", 27 * blockio.Second, 29 * blockio.Second, false},
	} {
		reader, err := trace.Open(t.Context(), "../../testdata/applications/"+c.capture+".bin.gz", trace.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer reader.Close()
		waited := 0
		done, _ := run(t, record(t, reader), "constant:latency=200us", replay.LayerConfig{}, workload.Options{Waited: func(waiter, cause int64) {
			if waited++; cause >= waiter {
				t.Errorf("%s: request %d waits for %d, which came after it", c.capture, waiter, cause)
			}
		}})
		if got := elapsed(done); got < c.least || got > c.most || c.waitsForSome && waited < len(done)/10 {
			t.Errorf("%s takes %v with %d waits, want %v to %v", c.capture, got, waited, c.least, c.most)
		}
	}
}

func TestFlushesAreAddedOnlyForACaptureThatWasWrittenThrough(t *testing.T) {
	for _, c := range []struct {
		name, disk string
		latency    blockio.Time
		read       blockio.Flags
		want       int
	}{
		{"fsync, moved to a write cache", "sata-ssd", 5 * blockio.Millisecond, blockio.Readahead, 19},
		{"still no write cache", "constant:latency=1ms", 5 * blockio.Millisecond, blockio.Readahead, 0},
		{"a cache with a battery", "sata-ssd", 100 * blockio.Microsecond, blockio.Readahead, 0},
		{"direct I/O, after loading its own code", "sata-ssd", 5 * blockio.Millisecond, 0, 0},
	} {
		var captured []blockio.Request
		for i := range blockio.Time(40) {
			r := blockio.Request{Sector: blockio.Sector(100 * i), Sectors: 8, Flags: c.read, Queued: i * (c.latency + 30*blockio.Microsecond)}
			if r.Completed = r.Queued + c.latency; i%2 == 1 {
				r.Op, r.Flags = blockio.Write, blockio.Sync
			}
			captured = append(captured, r)
		}
		captured[0].Flags, captured[0].Sectors = blockio.Readahead, 1
		for _, reader := range []workload.RequestReader{new(sliceReader(captured)), &observed{sliceReader: new(sliceReader(captured))}} {
			done, outcome := run(t, record(t, reader), c.disk, replay.LayerConfig{}, workload.Options{})
			forced := slices.DeleteFunc(done, func(r blockio.Request) bool { return r.Flags&blockio.FUA == 0 })
			if len(forced) != c.want || len(outcome.Warnings) != min(c.want, 1) {
				t.Errorf("%s, %T: %d writes were made durable, want %d; warnings %q", c.name, reader, len(forced), c.want, outcome.Warnings)
			}
		}
	}
}

func TestAPolledLockKeepsPaceWithTheDevice(t *testing.T) {
	// Two writers take turns. Each write takes 40 ms, and the other finds the lock free 9 to 15 ms after it.
	var captured []blockio.Request
	random, now := rand.New(rand.NewPCG(1, 1)), blockio.Time(0)
	for i := range int32(200) {
		r := blockio.Request{PID: i % 2, Process: "db", Op: blockio.Write, Flags: blockio.Sync, Sector: blockio.Sector(random.IntN(1e6)), Sectors: 8}
		r.Queued, r.Completed = now, now+40*blockio.Millisecond
		captured, now = append(captured, r), r.Completed+9*blockio.Millisecond+blockio.Time(random.IntN(6e6))
	}
	took, recorded := elapsed(captured), record(t, counted{new(sliceReader(captured)), 1})
	for disk, want := range map[string]blockio.Time{"constant:latency=40ms": took, "constant:latency=2ms": took / 20} {
		done, _ := run(t, recorded, disk, replay.LayerConfig{}, workload.Options{})
		if got := elapsed(done); got < want*9/10 || got > want*11/10 {
			t.Errorf("on %s it takes %v, want %v", disk, got, want)
		}
	}
}

func TestTheStrictReadingTakesADelayForAWaitThatFitsIt(t *testing.T) {
	for reading, want := range map[workload.Reading]blockio.Time{workload.Likeliest: 10 + 31, workload.Strict: 10 + 2} {
		replayed, _ := play(t, parseCapture("0-30, 0-1 other, 32-33 other"), workload.Options{Reading: reading}, 2)
		if got := replayed[2].Queued; got != want*blockio.Millisecond {
			t.Errorf("reading %d: queued at %v, want %d ms", reading, got, int(want))
		}
	}
}
