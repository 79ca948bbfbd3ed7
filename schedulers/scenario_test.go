package schedulers_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/internal/workload"
	"blksim/replay"
)

// TestScenarios runs the files that testdata/README.md describes.
func TestScenarios(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txt")
	if len(paths) == 0 {
		t.Fatal("no scenarios")
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, scenario := range strings.Split("\n"+string(text), "\n== ")[1:] {
			title, body, _ := strings.Cut(scenario, "\n")
			t.Run(strings.TrimSuffix(filepath.Base(path), ".txt")+"/"+title, func(t *testing.T) { checkScenario(t, body) })
		}
	}
}

func checkScenario(t *testing.T, body string) {
	var arrivals, runs, wants [][]string
	for line := range strings.Lines(body) {
		line, _, _ = strings.Cut(line, "#")
		switch words := strings.Fields(line); {
		case len(words) == 0:
		case words[0] == "run":
			runs = append(runs, words[1:])
		case words[0] == "want":
			wants = append(wants, words[1:])
		default:
			arrivals = append(arrivals, words)
		}
	}
	if len(runs) == 0 || len(runs) != len(wants) {
		t.Fatal("each run needs a want")
	}
	for i, run := range runs {
		if got := play(t, run, arrivals); !matches(got, wants[i]) {
			t.Errorf("run %s\n got %s\nwant %s", strings.Join(run, " "), strings.Join(got, " "), strings.Join(wants[i], " "))
		}
	}
}

func matches(got, want []string) bool {
	if last := len(want) - 1; want[last] == "..." {
		got, want = got[:min(len(got), last)], want[:last]
	}
	return slices.EqualFunc(got, want, func(g, w string) bool { return g == w || strings.HasPrefix(g, w+"@") })
}

// options reads words such as depth=4 and sync.
func options(t *testing.T, words []string) *spec.Spec {
	s := &spec.Spec{Name: "scenario"}
	for _, word := range words {
		key, value, _ := strings.Cut(word, "=")
		s.Set(key, cmp.Or(value, "true"))
	}
	t.Cleanup(func() { check(t, s.Err()) })
	return s
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// steadyDevice takes the same time over every command, however many it has.
type steadyDevice struct {
	clock      *blockio.Clock
	service    blockio.Time
	rotational bool
}

func (d steadyDevice) Info() blockio.DeviceInfo {
	return blockio.DeviceInfo{Capacity: 1 << 32, Rotational: d.rotational, WriteCache: true}
}

func (d steadyDevice) Submit(r *blockio.Request) {
	d.clock.Set(&blockio.Timer{Fire: func() { r.Done(r) }}, d.clock.Now()+d.service)
}

type stage struct {
	clock    blockio.Clock
	layer    *replay.Layer
	finished []*blockio.Request
}

func play(t *testing.T, run []string, arrivals [][]string) []string {
	given, err := spec.Parse(run[0])
	check(t, err)
	if given.Name == "bfq" && !given.Has("dispatch_time") {
		given.Set("dispatch_time", "0")
	}
	policy, err := replay.ParsePolicy(given.String())
	check(t, err)
	s, o := &stage{}, options(t, run[1:])
	device := steadyDevice{&s.clock, o.Duration("service", 10*blockio.Millisecond, blockio.Millisecond, ""), !o.Bool("flash", false, "")}
	s.layer = replay.NewLayer(&s.clock, device, replay.LayerConfig{
		Policy: policy, QueueDepth: o.Int("depth", 1, 1, 1<<20, ""), NrRequests: o.Int("nr_requests", 4096, 1, 1<<20, ""),
	})
	for _, words := range arrivals {
		s.schedule(t, words)
	}
	for s.clock.Step() {
		if s.clock.Now() > 3600*blockio.Second {
			t.Fatal("timers are still running after an hour")
		}
	}
	return s.transcript()
}

func parseArrival(t *testing.T, words []string, o *spec.Spec) blockio.Request {
	start, length, _ := strings.Cut(words[3], "+")
	sector, err := spec.ParseSize(start, 1)
	check(t, err)
	sectors, err := spec.ParseSize(cmp.Or(length, "8"), 1)
	check(t, err)
	op := slices.Index([]string{"read", "write", "discard"}, words[2])
	if op < 0 {
		t.Fatalf("unknown operation %q", words[2])
	}
	r := blockio.Request{Process: words[1], Op: blockio.Op(op), Sector: sector, Sectors: sectors, PID: int32(o.Int("pid", 1, 0, 1<<22, ""))}
	if o.Bool("sync", false, "") {
		r.Flags |= blockio.Sync
	}
	if o.Bool("meta", false, "") {
		r.Flags |= blockio.Meta
	}
	if o.Bool("preflush", false, "") {
		r.Flags |= blockio.Preflush
	}
	priorities, err := workload.ParsePriorities([]string{fmt.Sprint(r.PID, "=", o.Text("prio", "be:4", ""))})
	check(t, err)
	priorities.Apply(&r)
	return r
}

func (s *stage) schedule(t *testing.T, words []string) {
	if len(words) < 4 {
		t.Fatalf("%q is not TIME NAME OP SECTOR", words)
	}
	at, err := spec.ParseDuration(words[0], blockio.Millisecond)
	check(t, err)
	o := options(t, words[4:])
	first := parseArrival(t, words, o)
	repeat, stride := o.Int("repeat", 1, 1, 1<<20, ""), o.Int("stride", int(first.Sectors), -1<<30, 1<<30, "")
	every, think := o.Duration("every", 0, blockio.Millisecond, ""), o.Duration("think", 0, blockio.Millisecond, "")
	closed := o.Has("think")

	var submitAt func(i int, at blockio.Time)
	submitAt = func(i int, at blockio.Time) {
		r := first
		r.Sector += blockio.Sector(i * stride)
		r.Queued = at
		r.Done = func(*blockio.Request) {
			s.finished = append(s.finished, &r)
			if closed && i+1 < repeat {
				submitAt(i+1, s.clock.Now()+think)
			}
		}
		s.clock.Set(&blockio.Timer{Fire: func() { s.layer.Submit(&r) }}, at)
	}
	submitAt(0, at)
	for i := 1; i < repeat && !closed; i++ {
		submitAt(i, at+blockio.Time(i)*every)
	}
}

// transcript names the commands in the order of their dispatch.
func (s *stage) transcript() []string {
	slices.SortFunc(s.finished, func(a, b *blockio.Request) int {
		return cmp.Or(cmp.Compare(a.CommandID, b.CommandID), cmp.Compare(a.Sector, b.Sector))
	})
	var names []string
	var times []blockio.Time
	for i, r := range s.finished {
		switch {
		case i == 0 || r.CommandID != s.finished[i-1].CommandID:
			names, times = append(names, r.Process), append(times, r.Dispatched)
		case r.Process != s.finished[i-1].Process:
			names[len(names)-1] += "+" + r.Process
		}
	}
	var words []string
	for i, run := 0, 1; i < len(names); i, run = i+run, 1 {
		for i+run < len(names) && names[i+run] == names[i] {
			run++
		}
		word := names[i]
		if run > 1 {
			word += "*" + strconv.Itoa(run)
		}
		words = append(words, word+"@"+strconv.FormatFloat(times[i].Milliseconds(), 'f', -1, 64))
	}
	return words
}
