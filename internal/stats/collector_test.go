package stats

import (
	"cmp"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	_ "blksim/internal/seeded"
)

const ms = blockio.Millisecond

func request(id int, pid int32, queued, dispatched, completed blockio.Time) blockio.Request {
	return blockio.Request{
		ID: int64(id), CommandID: int64(id), PID: pid, Sector: blockio.Sector(id), Sectors: 8,
		Queued: queued, Dispatched: dispatched, Completed: completed, CapturedLatency: blockio.Unknown,
	}
}

func summarise(requests []blockio.Request) Summary {
	var c Collector
	for i := range requests {
		c.Request(&requests[i])
	}
	return c.Summary(blockio.Unknown)
}

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-5*max(math.Abs(want), 1) }

func TestFiguresOfASmallRun(t *testing.T) {
	var c Collector
	c.ExpectDisks(2)
	first, second, merged := request(0, 1, 0, 0, 4*ms), request(1, 2, 0, 4*ms, 10*ms), request(2, 2, 2*ms, 4*ms, 10*ms)
	second.Op, merged.Op, merged.CommandID = blockio.Write, blockio.Write, second.CommandID
	c.DiskOp(&blockio.DiskOp{PID: 1, Completed: 4 * ms, Seek: 3 * ms, Transfer: ms})
	c.Request(&first)
	c.DiskOp(&blockio.DiskOp{PID: 2, Arrived: 6 * ms, Started: 6 * ms, Completed: 10 * ms, Rotation: 4 * ms})
	c.Request(&second)
	c.Request(&merged)
	s := c.Summary(2)
	for name, pair := range map[string][2]float64{
		"throughput":  {*s.Throughput, 3 * 4096 / 0.01},
		"iops":        {*s.IOPS, 300},
		"read mean":   {s.ReadLatency.Mean.Milliseconds(), 4},
		"write mean":  {s.WriteLatency.Mean.Milliseconds(), 9},
		"merge ratio": {*s.MergeRatio, 1.0 / 3},
		"disk 0":      {s.DiskUtilisation[0], 0.8},
		"utilisation": {*s.Utilisation, 0.4},
		"scheduler":   {s.Time.Scheduler.Milliseconds(), 2},
		"seek":        {s.Time.Seek.Milliseconds(), 16.0 / 3 * 0.3},
		"controller":  {s.Time.Controller.Milliseconds(), 16.0 / 3 * 0.2},
		"share":       {*s.Detail.Processes[1].DeviceShare, 0.5},
		"backlogged":  {s.Detail.Processes[1].Backlogged.Milliseconds(), 10},
	} {
		if !near(pair[0], pair[1]) {
			t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
		}
	}
}

func TestUnknownStaysUnknown(t *testing.T) {
	const unknown = blockio.Unknown
	s := summarise([]blockio.Request{request(0, unknown, 0, unknown, unknown), request(1, unknown, ms, unknown, unknown)})
	p, interval := s.Detail.Processes[0], s.Detail.Timeline[0]
	for _, figure := range []any{s.Latency, s.MergeRatio, s.Fairness, s.Utilisation, s.Time, p.PID, p.LatencyP99, p.DeviceShare, interval.Waiting, interval.LatencyMax} {
		if !reflect.ValueOf(figure).IsNil() {
			t.Errorf("a %T is known", figure)
		}
	}
	if s.Requests != 2 || *s.IOPS != 2000 || summarise(nil).Throughput != nil {
		t.Errorf("%+v", s)
	}
}

// serve runs processes that each keep one request outstanding, on a device that serves them in an order.
func serve(order []int32) []blockio.Request {
	var requests []blockio.Request
	queued := map[int32]blockio.Time{}
	for i, pid := range order {
		start := blockio.Time(i) * ms
		requests = append(requests, request(i, pid, queued[pid], start, start+ms))
		queued[pid] = start + ms
	}
	return requests
}

func TestFairnessSeesStarvationWhenTotalsAreEqual(t *testing.T) {
	inTurn := slices.Repeat([]int32{1, 2, 3, 4}, 100)
	if got := *summarise(serve(inTurn)).Fairness; got < 0.999 {
		t.Errorf("taking turns scores %v", got)
	}
	if got := *summarise(serve(slices.Sorted(slices.Values(inTurn)))).Fairness; !near(got, 16/(10*(1+1.0/2+1.0/3+1.0/4))) {
		t.Errorf("one after another scores %v", got)
	}
}

func TestFairnessIgnoresLowDemand(t *testing.T) {
	order := append(slices.Repeat([]int32{1, 2}, 200), 3)
	starved, prompt := serve(order), serve(order)
	prompt[400].Queued = prompt[400].Dispatched
	if a, b := *summarise(prompt).Fairness, *summarise(starved).Fairness; a < 0.99 || b > 0.7 {
		t.Errorf("a light process scores %v if served at once and %v if starved", a, b)
	}
}

func TestDestagingIsSharedByBytesWritten(t *testing.T) {
	var c Collector
	for i, pid := range []int32{1, 1, 1, 2} {
		r := request(i, pid, 0, 0, 1)
		r.Op = blockio.Write
		c.Request(&r)
	}
	c.DiskOp(&blockio.DiskOp{PID: blockio.Unknown, Op: blockio.Write, Flags: blockio.Background, Completed: ms, Seek: ms})
	if s := c.Summary(4); *s.Detail.Processes[0].DeviceShare != 0.75 || *s.Time.Seek != 0 || *s.Utilisation != 1 {
		t.Errorf("%+v", s)
	}
}

func drawRequests(t *rapid.T) []blockio.Request {
	origin := rapid.Int64Range(0, 1<<60).Draw(t, "origin")
	times := rapid.Int64Range(0, 1<<rapid.IntRange(10, 58).Draw(t, "scale"))
	var requests []blockio.Request
	for i := range rapid.IntRange(1, recentSpans).Draw(t, "count") {
		queued := blockio.Time(origin + times.Draw(t, "queued"))
		dispatched := queued + blockio.Time(times.Draw(t, "wait"))
		requests = append(requests, request(i, 1, queued, dispatched, dispatched+blockio.Time(times.Draw(t, "service"))))
	}
	byCompletion := rapid.Bool().Draw(t, "by completion")
	slices.SortFunc(requests, func(a, b blockio.Request) int {
		return map[bool]int{true: cmp.Compare(a.Completed, b.Completed), false: cmp.Compare(a.Queued, b.Queued)}[byCompletion]
	})
	return requests
}

func TestTimelineMatchesBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		requests := drawRequests(t)
		timeline, total := summarise(requests).Detail.Timeline, 0
		for _, row := range timeline {
			overlap := func(from, to blockio.Time) float64 {
				return float64(max(min(to, row.Start+row.Length)-max(from, row.Start), 0)) / float64(row.Length)
			}
			var waiting, inFlight float64
			var completed int64
			for _, r := range requests {
				waiting, inFlight = waiting+overlap(r.Queued, r.Dispatched), inFlight+overlap(r.Dispatched, r.Completed)
				if r.Completed >= row.Start && r.Completed < row.Start+row.Length {
					completed++
				}
			}
			if !near(*row.Waiting, waiting) || !near(*row.InFlight, inFlight) || row.Requests != completed {
				t.Fatalf("at %d: %v, %v, %v; want %v, %v, %v", row.Start, *row.Waiting, *row.InFlight, row.Requests, waiting, inFlight, completed)
			}
			total += int(row.Requests)
		}
		if total != len(requests) || len(timeline) > maxIntervals {
			t.Fatalf("%d requests in %d intervals", total, len(timeline))
		}
	})
}

func TestBackloggedTimeMatchesBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		requests := drawRequests(t)
		got := *summarise(requests).Detail.Processes[0].Backlogged
		slices.SortFunc(requests, func(a, b blockio.Request) int { return cmp.Compare(a.Queued, b.Queued) })
		var want, reached blockio.Time
		for _, r := range requests {
			want, reached = want+max(r.Completed-max(r.Queued, reached), 0), max(reached, r.Completed)
		}
		if got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	})
}

func TestLongSpanOverForgottenOnes(t *testing.T) {
	var b busyTime
	for i := range blockio.Time(1000) {
		b.add(span{i * 10, i*10 + 2})
	}
	b.add(span{5000, 10000})
	if got := b.total(); got < 5990 || got > 6010 {
		t.Errorf("got %d, want about 6000", got)
	}
}

func TestSampleIsBoundedAndIndependentOfOrder(t *testing.T) {
	requests := serve(make([]int32, 20*maxSample))
	sectors := func() (all []blockio.Sector) {
		for _, row := range summarise(requests).Detail.Timeline {
			all = append(all, row.SampleSector...)
		}
		slices.Sort(all)
		return all
	}
	forwards := sectors()
	slices.Reverse(requests)
	if !slices.Equal(forwards, sectors()) || len(forwards) > maxSample || len(forwards) < maxSample/3 {
		t.Errorf("a sample of %d", len(forwards))
	}
}

func TestManyBusyProcessesLoseOnlyTheirPercentiles(t *testing.T) {
	var order []int32
	for pid := range int32(maxHistograms + 1) {
		order = append(order, slices.Repeat([]int32{pid}, fewLatencies+1)...)
	}
	processes := summarise(serve(append(order, 9999))).Detail.Processes
	if first, late, light := processes[0], processes[maxHistograms], processes[maxHistograms+1]; *first.LatencyP50 != ms ||
		late.LatencyP50 != nil || late.LatencyMean == nil || *light.LatencyP99 != *light.LatencyMax {
		t.Errorf("%+v\n%+v\n%+v", first, late, light)
	}
}

func BenchmarkCollector(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	var waits [4096]blockio.Time
	for i := range waits {
		waits[i] = blockio.Time(random.ExpFloat64() * 5e6)
	}
	var c Collector
	r := request(0, 0, 0, 0, blockio.Second)
	b.ReportAllocs()
	for b.Loop() {
		wait := waits[r.ID%int64(len(waits))]
		r.ID, r.CommandID, r.PID, r.Completed = r.ID+1, r.ID, int32(wait%10), r.Completed+ms
		r.Queued, r.Dispatched, r.CapturedLatency = r.Completed-wait, r.Completed-wait/2, wait
		c.Request(&r)
	}
}
