package workload_test

import (
	"cmp"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/workload"
	"blksim/replay"
)

type sliceReader []blockio.Request

func (s *sliceReader) Read(buffer []blockio.Request) (int, error) {
	if len(*s) == 0 {
		return 0, io.EOF
	}
	n := copy(buffer, *s)
	*s = (*s)[n:]
	return n, nil
}

// play replays a capture on a device that takes 10 ms a command, and returns the requests by id.
func play(t *testing.T, captured []blockio.Request, options workload.Options, depth int) ([]blockio.Request, workload.Outcome) {
	t.Helper()
	trace, err := workload.Record(t.Context(), new(sliceReader(captured)))
	if err != nil {
		t.Fatal(err)
	}
	defer trace.Close()
	disk, _ := diskmodel.Load("constant:latency=10ms")
	policy, _ := replay.ParsePolicy("none")
	clock, replayed := &blockio.Clock{}, make([]blockio.Request, len(captured))
	options.Mode, options.Speed = cmp.Or(options.Mode, trace.Describe().Mode), cmp.Or(options.Speed, 1)
	outcome, err := workload.Run{
		Workload: trace, Options: options,
		Layer:     replay.NewLayer(clock, disk.New(clock, diskmodel.Options{}), replay.LayerConfig{Policy: policy, QueueDepth: depth}),
		Completed: func(r *blockio.Request) { replayed[r.ID] = *r },
	}.Execute(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return replayed, outcome
}

// parseCapture reads reads as "QUEUED-COMPLETED" in milliseconds, each perhaps followed by some words.
func parseCapture(text string) (captured []blockio.Request) {
	milliseconds := func(text string) blockio.Time {
		if n, err := strconv.Atoi(text); err == nil {
			return blockio.Time(n) * blockio.Millisecond
		}
		return blockio.Unknown
	}
	for i, entry := range strings.Split(text, ", ") {
		words := strings.Fields(entry)
		queued, completed, _ := strings.Cut(words[0], "-")
		r := blockio.Request{Sector: blockio.Sector(100 * i), Sectors: 8, Queued: milliseconds(queued), Completed: milliseconds(completed)}
		for _, word := range words[1:] {
			name, value, _ := strings.Cut(word, "=")
			r.Flags |= map[string]blockio.Flags{"plugged": blockio.Plugged, "readahead": blockio.Readahead}[name]
			switch name {
			case "slept":
				r.SlotWait = milliseconds(value)
			case "write":
				r.Op = blockio.Write
			case "other":
				r.PID = 2
			}
		}
		captured = append(captured, r)
	}
	return captured
}

func TestWhenRequestsAreQueuedPerProcess(t *testing.T) {
	for _, c := range []struct {
		name, capture, want string
		options             workload.Options
		depth               int
	}{
		{name: "think time follows the completion", capture: "5-6, 9-10, 11-12", want: "5 18 29"},
		{name: "depth is kept", capture: "0-2, 1-4, 3-6, 5-8", want: "0 1 11 12"},
		{name: "processes are independent", capture: "0-1, 2-3 other, 4-5", want: "0 2 13"},
		{name: "speed divides pauses", capture: "4-5, 9-10", want: "2 14", options: workload.Options{Speed: 2}},
		{name: "open keeps timestamps", capture: "5-6, 9-10", want: "5 9", options: workload.Options{Mode: workload.Open}},
		{name: "open is the default without completions", capture: "5-, 9-", want: "5 9"},
		{name: "saturate drops think times and timers", capture: "5-6, 9-10, 5000-5001", want: "0 10 20", options: workload.Options{Mode: workload.Saturate}},
		{name: "a long pause is a timer", capture: "0-1, 2-3, 5000-5001, 5002-5003", want: "0 11 5000 5011"},
		{name: "a lost completion stalls nothing", capture: "0-1, 2-, 4-5, 6-7", want: "0 11 13 24"},
		{name: "readahead that was waited for", capture: "0-1 readahead, 30-31", want: "0 39"},
		{name: "readahead overlapped with work", capture: "0-5 readahead, 1-99 readahead, 30-50 readahead", want: "0 1 30"},
		{name: "a plug waits for nothing once begun", capture: "0-2, 1-9, 3-9 plugged, 10-11", want: "0 1 3 14"},
		{name: "completions that came together are shared out", capture: "0-5, 0-5, 6-9, 6-9", want: "0 0 11 20", depth: 1},
		{name: "a single reply needs them all", capture: "0-5, 0-5, 6-9", want: "0 0 21", depth: 1},
		{name: "a wait for a slot is not think time", capture: "0-500 slept=300, 301-600", want: "0 1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if c.options.Mode == "" && !strings.Contains(c.name, "default") {
				c.options.Mode = workload.PerProcess
			}
			replayed, _ := play(t, parseCapture(c.capture), c.options, c.depth)
			var queued []string
			for _, r := range replayed {
				queued = append(queued, fmt.Sprint(r.Queued.Milliseconds()))
			}
			if got := strings.Join(queued, " "); got != c.want {
				t.Errorf("queued at %s, want %s", got, c.want)
			}
		})
	}
}

func TestThrottledWritesWaitForEarlierOnes(t *testing.T) {
	for mode, want := range map[workload.Mode]string{workload.PerProcess: "0-10 1-21 12-32", workload.Open: "0-10 1-11 5-15"} {
		replayed, _ := play(t, parseCapture("0-3 write, 1-7 write slept=3, 5-11 write slept=3"), workload.Options{Mode: mode}, 0)
		var spans []string
		for _, r := range replayed {
			spans = append(spans, fmt.Sprint(r.Queued.Milliseconds(), "-", r.Completed.Milliseconds()))
		}
		if got := strings.Join(spans, " "); got != want {
			t.Errorf("%s mode: %s, want %s", mode, got, want)
		}
	}
}

func TestOpenModeWarnsOfABacklog(t *testing.T) {
	for gap, want := range map[blockio.Time]int{blockio.Millisecond: 1, 11 * blockio.Millisecond: 0} {
		captured := make([]blockio.Request, 1000)
		for i := range captured {
			captured[i] = blockio.Request{Sector: blockio.Sector(100 * i), Sectors: 8, Queued: blockio.Time(i) * gap, Completed: blockio.Unknown}
		}
		replayed, outcome := play(t, captured, workload.Options{}, 1)
		if len(outcome.Warnings) != want || replayed[999].Queued != 999*gap {
			t.Errorf("gap %v: warnings %q, last queued at %v", gap, outcome.Warnings, replayed[999].Queued)
		}
	}
}

// A capture taken on the very device that replays it must come back unchanged,
// even when it is too large to stay in memory.
func TestReplayOnTheSameDeviceIsExact(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var captured []blockio.Request
	for pid := range int32(100) {
		now := blockio.Time(random.IntN(1e9))
		for range 4500 {
			r := blockio.Request{
				PID: pid, Process: "p" + strconv.Itoa(random.IntN(2)), Op: blockio.Op(random.IntN(2)), Flags: blockio.Sync,
				Sector: blockio.Sector(random.IntN(1 << 27)), Sectors: blockio.Sector(1 + random.IntN(99)),
				Queued: now, Completed: now + 10*blockio.Millisecond,
			}
			captured, now = append(captured, r), now+blockio.Time(random.IntN(30e6))
		}
	}
	slices.SortFunc(captured, func(a, b blockio.Request) int { return cmp.Compare(a.Queued, b.Queued) })
	replayed, _ := play(t, captured, workload.Options{}, 0)
	for i, want := range captured {
		got := replayed[i]
		if got.Queued != want.Queued || got.Sector != want.Sector || got.Sectors != want.Sectors || got.Op != want.Op || got.Process != want.Process || got.PID != want.PID {
			t.Fatalf("request %d is %+v, want %+v", i, got, want)
		}
	}
}
