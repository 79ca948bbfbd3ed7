package workload_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/workload"
	"blksim/replay"
)

// rivals is 10 s of two readers that never pause. The device took about 10 ms for the first and 100 ms for the second, which may stop early.
func rivals(secondEnds blockio.Time) (captured []blockio.Request) {
	random := rand.New(rand.NewPCG(1, 1))
	for i, name := range []string{"many", "few"} {
		for now, end := blockio.Time(0), []blockio.Time{10 * blockio.Second, secondEnds}[i]; now < end; {
			took := blockio.Time((0.5 + random.Float64()) * []float64{10e6, 100e6}[i])
			captured = append(captured, blockio.Request{
				PID: int32(i + 1), Process: name, Sector: blockio.Sector(random.IntN(1<<20)) * 16, Sectors: 8, Queued: now, Completed: now + took,
			})
			now += took + 10*blockio.Microsecond
		}
	}
	slices.SortStableFunc(captured, func(a, b blockio.Request) int { return cmp.Compare(a.Queued, b.Queued) })
	return captured
}

func TestAProgramThatIsStillAtWorkKeepsCompeting(t *testing.T) {
	for name, c := range map[string]struct {
		secondEnds blockio.Time
		cutShort   bool
		window     workload.Window
		competes   bool
	}{
		"a window":                     {10 * blockio.Second, true, workload.Steady, true},
		"a window that is taken whole": {10 * blockio.Second, true, workload.Whole, false},
		"a capture that is not cut":    {10 * blockio.Second, false, workload.Steady, false},
		"a program that had ended":     {8 * blockio.Second, true, workload.Steady, false},
	} {
		captured := rivals(c.secondEnds)
		recorded := record(t, new(sliceReader(captured)))
		if err := recorded.MarkWindow(true, c.cutShort); err != nil {
			t.Fatal(err)
		}
		// The two now take turns, so each read of the first takes 2 ms for as long as the second is there.
		done, outcome := run(t, recorded, "constant:latency=1ms", replay.LayerConfig{QueueDepth: 1}, workload.Options{Window: c.window})
		counted := slices.DeleteFunc(done, func(r blockio.Request) bool { return r.ID == blockio.Unknown })
		last := counted[len(counted)-1]
		warned := len(outcome.Warnings) == 1 && strings.Contains(outcome.Warnings[0], "when few ran out")
		if slowed := (last.Completed - last.Queued).Milliseconds() > 1.9; len(counted) != len(captured) || slowed != c.competes || warned != c.competes {
			t.Errorf("%s: %d of %d requests, the last took %v; %q", name, len(counted), len(captured), last.Completed-last.Queued, outcome.Warnings)
		}
	}
}

func TestRepeatsEndEvenIfTheyStarveTheRest(t *testing.T) {
	captured := rivals(10 * blockio.Second)
	for i := range captured {
		if captured[i].Process == "few" {
			captured[i].Priority = blockio.NewPriority(blockio.Idle, 0)
		}
	}
	recorded := record(t, new(sliceReader(captured)))
	if err := recorded.MarkWindow(true, true); err != nil {
		t.Fatal(err)
	}
	policy, _ := replay.ParsePolicy("cfq")
	_, outcome := run(t, recorded, "constant:latency=1ms", replay.LayerConfig{Policy: policy, QueueDepth: 1}, workload.Options{})
	if len(outcome.Warnings) != 1 || !strings.Contains(outcome.Warnings[0], "for only") {
		t.Errorf("%q", outcome.Warnings)
	}
}

func TestALoopOfLongJobsIsStillAtWork(t *testing.T) {
	captured := rivals(10 * blockio.Second)
	for i := range captured {
		if r := &captured[i]; r.Process == "many" && r.Queued > 7*blockio.Second {
			r.PID = 3
		}
	}
	if both, err := record(t, new(sliceReader(captured))).SeemsCutShort(); !both || err != nil {
		t.Errorf("the loop is taken to have ended; %v", err)
	}
}
