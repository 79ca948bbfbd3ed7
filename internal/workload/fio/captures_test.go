package fio

import (
	"context"
	"math"
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/stats"
	"blksim/internal/trace"
	"blksim/internal/workload"
	"blksim/replay"
)

const captures = "../../../testdata/linux-6.12/"

// meanLatencies gives each job's, where processes belong to the jobs in order of pid.
func meanLatencies(jobs []*job, requests []blockio.Request) map[string]float64 {
	var pids []int32
	for _, r := range requests {
		pids = append(pids, r.PID)
	}
	slices.Sort(pids)
	pids = slices.Compact(pids)
	means := map[string]float64{}
	for _, j := range jobs {
		var latency stats.Histogram
		for _, r := range requests {
			if _, own := slices.BinarySearch(pids[:j.copies], r.PID); own {
				latency.Add(r.Completed - r.Queued)
			}
		}
		means[j.name], pids = latency.Mean().Milliseconds(), pids[j.copies:]
	}
	return means
}

func onCaptureDevice(t *testing.T, f *jobFile, depth int) (requests []blockio.Request) {
	profile, err := diskmodel.Load("constant:latency=4ms,capacity=64g")
	if err != nil {
		t.Fatal(err)
	}
	policy, err := replay.ParsePolicy("mq-deadline")
	if err != nil {
		t.Fatal(err)
	}
	clock := new(blockio.Clock)
	layer := replay.NewLayer(clock, profile.New(clock, diskmodel.Options{}), replay.LayerConfig{Policy: policy, QueueDepth: depth, NrRequests: 256})
	run := workload.Run{Layer: layer, Workload: f, Completed: func(r *blockio.Request) { requests = append(requests, *r) }}
	if _, err := run.Execute(context.Background()); err != nil {
		t.Fatal(err)
	}
	return requests
}

// With -v, this prints the table in docs/accuracy.md.
func TestJobsPredictTheirCaptures(t *testing.T) {
	for _, name := range []string{"merge", "overload", "priority", "random", "readwrite", "streams"} {
		w, err := Load(captures+name+".fio", nil)
		if err != nil {
			t.Fatal(err)
		}
		captured, _, err := trace.ReadAll(context.Background(), captures+name+".mq-deadline.bin.zst", trace.Options{})
		if err != nil {
			t.Fatal(err)
		}
		f, depth := w.(*jobFile), 1
		if name == "readwrite" {
			depth = 4
		}
		simulated := onCaptureDevice(t, f, depth)
		if len(simulated) != len(captured) {
			t.Errorf("%s: %d requests, where fio made %d", name, len(simulated), len(captured))
		}
		got, want := meanLatencies(f.jobs, simulated), meanLatencies(f.jobs, captured)
		for _, j := range f.jobs {
			miss := got[j.name]/want[j.name] - 1
			t.Logf("| %s | %s | %.2f | %.2f | %+.1f%% |", name, j.name, want[j.name], got[j.name], 100*miss)
			if !(math.Abs(miss) <= 0.15) {
				t.Errorf("%s: job %s is out by more than 15%%", name, j.name)
			}
		}
	}
}
