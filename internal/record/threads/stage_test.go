package threads

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
	"pgregory.net/rapid"

	"blksim/blockio"
	_ "blksim/internal/seeded"
	"blksim/internal/waits"
)

var update = flag.Bool("update", false, "rewrite the steps that the scenarios expect")

// run gives a stage some events and requests, and checks what any replay needs of its steps.
func run(t interface{ Fatalf(string, ...any) }, events []Event, names map[int32]string, requests []blockio.Request) (steps []waits.Step) {
	journal := Journal{Backlog: 16}
	defer journal.Close()
	for i := range events {
		journal.Add(&events[i], names[events[i].PID])
	}
	// possible is what each thread's counters can reach once its steps so far have been taken.
	possible, needed := map[int32]*[waits.Counters]int64{}, map[int32]*[2]int64{}
	queued := 0
	stage := NewStage(&journal, func(s *waits.Step) error {
		pid := s.Request.PID
		if possible[pid] == nil {
			possible[pid], needed[pid] = new([waits.Counters]int64), new([2]int64)
		}
		own, need := possible[pid], needed[pid]
		need[0], need[1] = need[0]+s.Completed, need[1]+s.Written
		if need[0] > own[waits.Completed] || need[1] > own[waits.Written] || min(s.Pause, s.Compute, s.Request.Queued) < 0 || min(s.Completed, s.Written) < 0 {
			t.Fatalf("%+v can never be taken", s)
		}
		for _, e := range s.Others {
			if possible[e.PID] == nil || e.Count < 1 || e.Count > possible[e.PID][e.Counter] {
				t.Fatalf("%+v waits for what has yet to happen", s)
			}
		}
		if own[waits.Reached]++; !s.Pass {
			if queued++; s.Request.Completed != blockio.Unknown && s.Background {
				own[waits.Written]++
			} else if s.Request.Completed != blockio.Unknown {
				own[waits.Completed]++
			}
		}
		steps = append(steps, *s)
		steps[len(steps)-1].Others = slices.Clone(s.Others)
		return nil
	})
	for i := range requests {
		if err := stage.Add(&requests[i]); err != nil {
			t.Fatalf("%v", err)
		}
	}
	if err := stage.Close(); err != nil || queued != len(requests) {
		t.Fatalf("%d of %d requests were queued, %v", queued, len(requests), err)
	}
	return steps
}

// scenario is the events of testdata/scenarios.txtar, which describes them.
type scenario struct {
	events   []Event
	requests []blockio.Request
	names    map[int32]string
	pids     map[string]int32
}

func parseScenario(text string) *scenario {
	s := &scenario{names: map[int32]string{}, pids: map[string]int32{}}
	for line := range strings.Lines(text) {
		for event := range strings.SplitSeq(line, ";") {
			s.parse(event)
		}
	}
	slices.SortStableFunc(s.events, func(a, b Event) int { return int(a.Time - b.Time) })
	return s
}

func (s *scenario) pid(word string) int32 {
	if s.pids[word] == 0 {
		s.pids[word] = int32(len(s.pids) + 1)
		s.names[s.pids[word]], _, _ = strings.Cut(word, "#")
	}
	return s.pids[word]
}

func milliseconds(word string) blockio.Time {
	value, _ := strconv.ParseFloat(word, 64)
	return blockio.Time(value*1000+0.5) * blockio.Microsecond
}

func (s *scenario) parse(line string) {
	words := append(strings.Fields(line), "", "")
	who, ran, _ := strings.Cut(words[1], "+")
	e := Event{Time: milliseconds(words[0]), Ran: milliseconds(ran), Context: map[string]Context{"done": InCompletion, "timer": InTimer, "network": InInterrupt}[who]}
	if e.Context == InThread {
		e.PID = s.pid(who)
	}
	e.Kind = map[string]Kind{"wakes": Wake, "sleeps": Sleep, "blocks": Sleep, "forks": Fork, "exits": Exit, "defers": Defer, "resumes": Resume, "throttled": Throttle}[words[2]]
	switch verb := words[2]; {
	case e.Kind == Wake, e.Kind == Fork:
		e.Other = s.pid(words[3])
	case e.Kind != 0 && verb != "sleeps":
		e.Other = 1
	case e.Kind == 0:
		r := blockio.Request{ID: int64(len(s.requests)), PID: e.PID, Process: s.names[e.PID], Sectors: 8, Queued: e.Time, Completed: milliseconds(words[3]), SlotWait: milliseconds(words[4])}
		switch verb {
		case "streams":
			r.Flags, r.Sector, r.Sectors = blockio.Readahead, blockio.Sector(r.ID)*fullReadahead, fullReadahead
		case "syncs":
			r.Op, r.Flags = blockio.Write, blockio.Sync
		case "writes":
			r.Op = blockio.Write
		}
		e.Kind, s.requests = Queue, append(s.requests, r)
		s.events = append(s.events, Event{Time: r.Completed, Kind: Complete, Context: InCompletion})
	}
	s.events = append(s.events, e)
}

func (s *scenario) describe(step *waits.Step) string {
	word := func(pid int32) string {
		for word, known := range s.pids {
			if known == pid {
				return word
			}
		}
		return "?"
	}
	var parts []string
	if n := step.Completed + step.Written; n > 0 {
		parts = append(parts, fmt.Sprintf("after %d of its own", n))
	}
	for _, e := range step.Others {
		parts = append(parts, fmt.Sprintf("after %s's %s %d", word(e.PID), []string{"completion", "writeback", "step"}[e.Counter], e.Count))
	}
	if step.Timing == waits.Pooled {
		parts = append(parts, "or any of its pool")
	} else if step.Timing != waits.Relative {
		parts = append(parts, fmt.Sprintf("%s %v", []string{1: "at", "probably at", "possibly at"}[step.Timing], step.Request.Queued))
	} else if step.Pause > 0 {
		parts = append(parts, fmt.Sprint("pauses ", step.Pause))
	}
	if step.Compute > 0 {
		parts = append(parts, fmt.Sprint("computes ", step.Compute))
	}
	if !step.Pass {
		parts = append(parts, step.Request.Op.String()+"s")
	}
	return strings.TrimSpace(word(step.Request.PID)+": "+strings.Join(parts, ", ")) + "\n"
}

func TestScenarios(t *testing.T) {
	const path = "testdata/scenarios.txtar"
	archive, err := txtar.ParseFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for i, file := range archive.Files {
		given, want, _ := strings.Cut(string(file.Data), "=>\n")
		s, got := parseScenario(given), ""
		for _, step := range run(t, s.events, s.names, s.requests) {
			got += s.describe(&step)
		}
		if archive.Files[i].Data = []byte(given + "=>\n" + got + "\n"); got+"\n" != want && !*update {
			t.Errorf("%s: got\n%swant\n%s", file.Name, got, want)
		}
	}
	if *update {
		if err := os.WriteFile(path, txtar.Format(archive), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// runBytes takes each four bytes as an event, however little sense they make together.
func runBytes(t interface{ Fatalf(string, ...any) }, data []byte) {
	names := map[int32]string{1: "db", 2: "db", 3: "kworker/0:1", 4: "jbd2/sda1-8"}
	var events []Event
	var requests []blockio.Request
	var now blockio.Time
	for ; len(data) >= 4; data = data[4:] {
		now += blockio.Time(data[0]%16*data[0]%16) * blockio.Time(data[0]) * blockio.Microsecond
		e := Event{Time: now, Kind: Kind(data[1]%10 + 1), PID: int32(data[2] % 6), Other: int32(data[3] % 6), Ran: blockio.Time(data[3]/6) * 40 * blockio.Microsecond}
		if data[2] > 200 {
			e.Context = Context(data[1] / 10 % 4)
		}
		if e.Kind == Queue || e.Kind == Lost {
			r := blockio.Request{PID: e.PID, Process: names[e.PID], Op: blockio.Op(data[3] % 4), Flags: blockio.Flags(data[2]), Sectors: 256, Queued: now, Completed: now + e.Ran - 1}
			if e.Ran == 0 {
				r.Completed = blockio.Unknown
			}
			r.Sector, r.SlotWait = blockio.Sector(256*len(requests)), blockio.Time(data[1]/200)*e.Ran
			requests = append(requests, r)
		}
		events = append(events, e)
	}
	run(t, events, names, requests)
}

func TestNoEventsCanDeadlockAReplay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := make([]byte, 4000)
		seed := rapid.Uint64().Draw(t, "seed")
		for i := range data {
			seed = seed*6364136223846793005 + 1442695040888963407
			data[i] = byte(seed >> 56)
		}
		runBytes(t, data)
	})
}

func FuzzStage(f *testing.F) {
	f.Add([]byte("\x09\x00\x01\x30\x09\x03\x01\x01\x55\x0b\xff\x00\x01\x0c\xff\x01\x09\x00\x01\x30"))
	f.Fuzz(func(t *testing.T, data []byte) { runBytes(t, data) })
}

func TestTheJournalKeepsItsOrderThroughItsFile(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	var journal Journal
	defer journal.Close()
	journal.Anchor(-5)
	var added, taken blockio.Time
	for _, count := range []int{(heldPages + 3) * pageBytes / entryBytes, 10, 3 * pageBytes / entryBytes} {
		for range count {
			journal.Add(&Event{Time: added}, "dd")
			added++
		}
		if journal.held.Len() > heldPages {
			t.Fatalf("%d pages are in memory", journal.held.Len())
		}
		// The first round leaves a page in the file, which later events must not overtake.
		for count == 10 && taken < added || taken < added-2*pageBytes/entryBytes {
			p, err := journal.take()
			if err != nil || len(p.unread) == 0 {
				t.Fatalf("nothing after %d of %d events: %v", taken, added, err)
			}
			for ; len(p.unread) > 0; p.skip() {
				if e, name := p.peek(); e.Time != taken+5 || name != "dd" {
					t.Fatalf("event %d is %+v of %q", taken, e, name)
				}
				taken++
			}
		}
	}
	if journal.file == nil {
		t.Error("the file was never needed")
	}
}
