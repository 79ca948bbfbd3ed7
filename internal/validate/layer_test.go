package validate

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace"
)

func TestLayerOfReferenceCaptures(t *testing.T) {
	for _, c := range []struct {
		path, scheduler string
		depth           int
	}{
		{"linux-6.12/streams.bfq", "bfq", 1},
		{"linux-6.12/streams.none", "none", 1},
		{"linux-6.12/streams.kyber", "kyber", 1},
		{"linux-6.12/readwrite.mq-deadline", "mq-deadline", 4},
		{"linux-2.6.24/streams.anticipatory", "anticipatory", 1},
	} {
		l, err := InferLayer(t.Context(), "../../testdata/"+c.path+".bin.zst", trace.Options{}, LayerOptions{Rotational: func() bool { return true }})
		if err != nil {
			t.Fatal(err)
		}
		if l.Scheduler.Value != c.scheduler || l.QueueDepth.Value != c.depth || l.QueueDepth.Basis != Seen || !l.Rotational.Value {
			t.Errorf("%s: %+v", c.path, l)
		}
	}
}

func inferFrom(t *testing.T, list eventList) *Layer {
	l, err := inferFromEvents(t.Context(), &list, LayerOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// repeated plays some events ten times, a second apart.
func repeated(t *testing.T, text string) (list eventList) {
	for i := range blockio.Time(10) {
		for _, e := range events(t, text) {
			e.Time += i * blockio.Second
			list = append(list, e)
		}
	}
	return list
}

func TestLayerOfLightLoad(t *testing.T) {
	l := inferFrom(t, repeated(t, "0 QGID 1000 8; 1 C 1000 8"))
	if l.Scheduler.Value != defaultScheduler || l.Scheduler.Basis != Assumed || !slices.Contains(l.Tied, "kyber") || slices.Contains(l.Tied, "none") {
		t.Errorf("with inserts: %+v, tied with %v", l.Scheduler, l.Tied)
	}
	if l.QueueDepth.Value != 0 || l.QueueDepth.Basis != Bound || l.MaxSectors.Basis != Bound || l.WriteCache.Basis != Assumed {
		t.Errorf("limits that were never reached: %+v", l)
	}
	if l = inferFrom(t, repeated(t, "0 QGD 1000 8; 1 C 1000 8; 2 DC 0 0")); l.Scheduler.Value != "none" || l.Scheduler.Basis != Seen || !l.WriteCache.Value {
		t.Errorf("without inserts, and with flushes: %+v", l)
	}
}

func TestSlotsFromBFQsLog(t *testing.T) {
	for depth, want := range map[string]int{"256": 256, "0": 0} {
		list := repeated(t, "0 QGID 1000 8; 1 C 1000 8")
		list = slices.Insert(list, 1, blktrace.Event{Action: blktrace.Message, PID: 1, Text: "bfq [bfq_limit_depth] wr_busy 0 sync 1 depth " + depth})
		if l := inferFrom(t, list); l.Scheduler.Value != "bfq" || l.NrRequests.Value != want {
			t.Errorf("depth %s: %+v, %+v", depth, l.Scheduler, l.NrRequests)
		}
	}
}

func TestLargestCommand(t *testing.T) {
	const rest = "; 1 D 1000 88; 1 D 1088 88; 2 C 1000 88; 2 C 1088 88"
	if l := inferFrom(t, repeated(t, "0 G 1000 88; 0 G 1088 88; 0 I 1000 88; 0 I 1088 88"+rest)); l.MaxSectors.Value != 88 {
		t.Errorf("neighbours under one plug: %+v", l.MaxSectors)
	}
	if l := inferFrom(t, repeated(t, "0 GI 1000 88; 0 GI 1088 88"+rest)); l.MaxSectors.Basis != Bound {
		t.Errorf("neighbours that a scheduler may have kept apart: %+v", l.MaxSectors)
	}
}

func TestSleepingWriterShowsThrottling(t *testing.T) {
	list := repeated(t, "0 QGID 1000 8; 1 Q 2000 8; 4 C 1000 8; 4 GID 2000 8; 8 C 2000 8")
	for i := range list {
		list[i].Category = blktrace.Write
	}
	if l := inferFrom(t, list); !l.Throttled.Value || l.Throttled.Basis != Seen || l.NrRequests.Basis != Bound {
		t.Errorf("%+v, %+v", l.Throttled, l.NrRequests)
	}
}

func readEvents(t *testing.T, path string) (list eventList) {
	source, err := trace.OpenEvents(t.Context(), path, trace.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	for buffer := make([]blktrace.Event, 1024); ; {
		n, err := source.Read(buffer)
		if list = append(list, buffer[:n]...); errors.Is(err, io.EOF) {
			return list
		} else if err != nil {
			t.Fatal(err)
		}
	}
}

func TestDepthSurvivesLostEvents(t *testing.T) {
	for path, want := range map[string]int{
		"linux-6.12/readwrite.mq-deadline.bin.zst": 4, "linux-6.12/streams.none.bin.zst": 1,
		"linux-2.6.24/random-deep.deadline.bin.zst": 32, "captures/postmark-ext2.tar.xz": 4,
	} {
		whole := readEvents(t, "../../testdata/"+path)
		for seed, share := range []float64{0.001, 0.05, 0.2} {
			for _, only := range []blktrace.Action{0, blktrace.Complete} {
				random := rand.New(rand.NewPCG(uint64(seed), 0))
				list := slices.DeleteFunc(slices.Clone(whole), func(e blktrace.Event) bool {
					return (only == 0 || e.Action == only) && random.Float64() < share
				})
				past := newHistory(&list, LayerOptions{}.Priorities)
				for steps := []step{{}}; len(steps) > 0; {
					steps, _ = past.next(t.Context())
				}
				if depth, full := past.depth(); depth != want || !full {
					t.Errorf("%s without %g of %v events: depth %d, full %t, of %v", path, share, only, depth, full, past.depthGauge)
				}
			}
		}
	}
}

func TestBFQLosesATieWhereItWouldHaveLogged(t *testing.T) {
	list := repeated(t, "0 QGID 1000 8; 1 C 1000 8")
	if l := inferFrom(t, list); !slices.Contains(l.Tied, "bfq") {
		t.Errorf("tracepoints have no log, yet only %v tie", l.Tied)
	}
	for i := range list {
		list[i].Sequence = uint32(i + 1)
	}
	if l := inferFrom(t, list); slices.Contains(l.Tied, "bfq") || !slices.Contains(l.Tied, "kyber") {
		t.Errorf("%v tie", l.Tied)
	}
}
