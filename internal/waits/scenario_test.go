package waits_test

import (
	"cmp"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"blksim/blockio"
	"blksim/internal/waits"
)

// A scenario is a routine that is repeated for some rounds, with one request to a line:
//
//	LABEL NAME:PID OP[,FLAG...] LATENCY WHEN => VERDICT
//
// A PID that ends in + is new in each round. A duration may be a range, such as 2ms..9ms. WHEN is "DELAY after
// LABEL[,LABEL...]", which counts from the latest of those lines' last completions, or "every PERIOD". The
// graph sees only the requests that result. VERDICT is what it must say of at least four in five of them.
type line struct {
	label, name, pid, op, latency, verdict string
	when                                   []string
}

const rounds = 60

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
		for scenario := range strings.SplitSeq(strings.TrimSpace(string(text)), "\n\n") {
			title, _, _ := strings.Cut(strings.TrimPrefix(scenario, "# "), "\n")
			t.Run(title, func(t *testing.T) {
				for seed := range uint64(3) {
					check(t, parse(scenario), seed)
				}
			})
		}
	}
}

func parse(scenario string) (lines []line) {
	for text := range strings.Lines(scenario) {
		if request, verdict, ok := strings.Cut(text, "=>"); ok {
			words := strings.Fields(request)
			name, pid, _ := strings.Cut(words[1], ":")
			lines = append(lines, line{words[0], name, pid, words[2], words[3], strings.TrimSpace(verdict), words[4:]})
		}
	}
	return lines
}

// act returns a scenario's requests in order, each with its line's index in Tag.
func act(lines []line, seed uint64) (requests []blockio.Request) {
	random := rand.New(rand.NewPCG(seed, 12))
	draw := func(text string) blockio.Time {
		lowText, highText, _ := strings.Cut(text, "..")
		low, _ := time.ParseDuration(lowText)
		high, _ := time.ParseDuration(cmp.Or(highText, lowText))
		return blockio.Time(low) + blockio.Time(random.Int64N(int64(high-low)+1))
	}
	last := map[string]blockio.Request{}
	for round := range rounds {
		for i, l := range lines {
			r := blockio.Request{Process: l.name, Tag: int32(i), Sector: blockio.Sector(random.IntN(1 << 30)), Sectors: 8}
			pid, _ := strconv.Atoi(strings.TrimSuffix(l.pid, "+"))
			if r.PID = int32(pid); strings.HasSuffix(l.pid, "+") {
				r.PID += int32(100 * round)
			}
			describe(&r, l.op)
			if l.when[0] == "every" {
				r.Queued = max(last[l.label].Queued+draw(l.when[1]), last[l.label].Completed)
			} else {
				for label := range strings.SplitSeq(l.when[2], ",") {
					r.Queued = max(r.Queued, last[label].Completed)
				}
				r.Queued += draw(l.when[0])
			}
			r.Completed = r.Queued + draw(l.latency)
			last[l.label], requests = r, append(requests, r)
		}
	}
	slices.SortStableFunc(requests, func(a, b blockio.Request) int { return cmp.Compare(a.Queued, b.Queued) })
	for i := range requests {
		requests[i].ID = int64(i)
	}
	return requests
}

func describe(r *blockio.Request, words string) {
	for word := range strings.SplitSeq(words, ",") {
		r.Op |= map[string]blockio.Op{"write": blockio.Write, "flush": blockio.Flush}[word]
		r.Flags |= map[string]blockio.Flags{"sync": blockio.Sync, "meta": blockio.Meta, "fua": blockio.FUA}[word]
		switch word {
		case "tail":
			r.Sector = 0
		case "large":
			r.Sectors = 4 * blockio.MiB
		}
	}
}

func check(t *testing.T, lines []line, seed uint64) {
	requests := act(lines, seed)
	verdicts := make([]map[string]int, len(lines))
	for i := range verdicts {
		verdicts[i] = map[string]int{}
	}
	graph := waits.NewGraph(func() int { return 1 }, func(s *waits.Step) error {
		var causes []string
		for _, edge := range s.Others {
			if edge.Certainty != waits.Possible {
				causes = append(causes, lines[requests[edge.Request].Tag].label)
			}
		}
		verdicts[s.Request.Tag][verdict(s, causes)]++
		return nil
	})
	for i := range requests {
		if err := graph.Add(&requests[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := graph.Close(); err != nil {
		t.Fatal(err)
	}
	for i, l := range lines {
		if l.verdict != "any" && 5*verdicts[i][l.verdict] < 4*rounds {
			t.Errorf("seed %d, %s: got %v, want %q", seed, l.label, verdicts[i], l.verdict)
		}
	}
}

func verdict(s *waits.Step, causes []string) string {
	var words []string
	if s.Written > 0 {
		words = append(words, "waits for its writes")
	}
	if slices.Sort(causes); len(causes) > 0 {
		words = append(words, "waits for "+strings.Join(slices.Compact(causes), " and "))
	}
	switch {
	case s.Timing == waits.Timed || s.Timing == waits.Arrival:
		words = append(words, "keeps its time")
	case s.Polled > 0:
		words = append(words, "oversleeps")
	case s.Pause > 0:
		words = append(words, "pauses")
	}
	return cmp.Or(strings.Join(words, ", "), "computes")
}

func TestWritebackThatWasStarvedDoesNotWaitForWhatStarvedIt(t *testing.T) {
	check(t, parse(`
		read    dd:1             read,large   20ms..30ms  1ms..3ms     after more   => any
		starved kworker/u4/0:2   write,large  1s..2s      300us..900us after read   => any
		seek    fio:3            read         1ms..9ms    1ms          after read   => any`+strings.Repeat(`
		seek    fio:3            read         1ms..9ms    1ms          after seek   => any`, 70)+`
		more    kworker/u4/1:4+  write,large  5ms..9ms    150ms..250ms after starved => waits for starved, pauses`), 0)
}

func TestAServersOneFsyncIsNotTakenForAClient(t *testing.T) {
	lines := parse(strings.Repeat(`
		query   db:1          read                 2ms..9ms  20ms..500ms after query  =>`, 100) + `
		data    db:1          write,sync           100us     60us        after query  =>
		commit  jbd2/sda-8:2  write,sync,meta,fua  10ms      60us        after data   =>
		query   db:1          read                 2ms       900us       after commit =>`)
	var verdicts []string
	graph := waits.NewGraph(func() int { return 1 }, func(s *waits.Step) error {
		var causes []string
		for _, edge := range s.Others {
			causes = append(causes, lines[edge.Request].label)
		}
		verdicts = append(verdicts, verdict(s, causes))
		return nil
	})
	for _, r := range act(lines, 0)[:len(lines)] {
		if err := graph.Add(&r); err != nil {
			t.Fatal(err)
		}
	}
	if err := graph.Close(); err != nil || verdicts[99] != "keeps its time" || verdicts[102] != "waits for commit" {
		t.Errorf("the last requests got %q, %v", verdicts[99:], err)
	}
}

func TestTallySaysWhoWaitsForWhom(t *testing.T) {
	requests := act(parse(`
		data   db:1         write,sync      2ms..9ms 90us after commit =>
		commit jbd2/sda-8:2 write,sync,fua  2ms..9ms 60us after data   =>`), 0)
	tally := waits.NewTally(func() int { return 1 })
	for i := range requests {
		tally.Add(&requests[i])
	}
	relations, n := tally.Close()
	want := []waits.Relation{{Waiter: "jbd2", Cause: "db", Requests: 60, Share: 1}, {Waiter: "db", Cause: "jbd2", Requests: 59, Share: 59.0 / 60}}
	if n != 120 || !slices.Equal(relations, want) {
		t.Errorf("got %v in %d requests, want %v", relations, n, want)
	}
}

// A journal without flushes: two blocks, the first of which sleeps for a slot, and then the commit record.
func TestASleepForASlotDoesNotLoosenAWaitThatFollows(t *testing.T) {
	const ms = blockio.Millisecond
	var needed []int64
	graph := waits.NewGraph(func() int { return 1 }, func(s *waits.Step) error {
		needed = append(needed, s.Completed)
		return nil
	})
	for i, r := range []blockio.Request{{SlotWait: 5 * ms, Completed: 20 * ms}, {Queued: 5 * ms, Completed: 20 * ms}, {Queued: 20*ms + ms/10, Completed: 30 * ms}} {
		r.ID, r.PID, r.Process, r.Op, r.Flags, r.Sector, r.Sectors = int64(i), 1, "jbd2/sda-8", blockio.Write, blockio.Sync|blockio.Meta, blockio.Sector(8*i), 8
		if err := graph.Add(&r); err != nil {
			t.Fatal(err)
		}
	}
	if err := graph.Close(); err != nil || !slices.Equal(needed, []int64{0, 0, 2}) {
		t.Errorf("the requests wait for %v completions (%v)", needed, err)
	}
}

func TestAScriptsNextCommandFollowsTheKernelsWork(t *testing.T) {
	const s = blockio.Second
	var last waits.Step
	graph := waits.NewGraph(func() int { return 1 }, func(step *waits.Step) error {
		last = *step
		return nil
	})
	for i, r := range []blockio.Request{
		{PID: 1, Process: "cp", Completed: s / 100},
		{PID: 2, Process: "kworker/u4:0", Op: blockio.Write, Queued: s / 50, Completed: 3 * s},
		{PID: 3, Process: "jbd2/sda-8", Op: blockio.Write, Flags: blockio.Sync | blockio.Meta, Queued: s, Completed: 2 * s},
		{PID: 4, Process: "sync", Op: blockio.Write, Flags: blockio.Sync, Queued: 2*s + s/1000, Completed: 4 * s},
	} {
		r.ID, r.Sector, r.Sectors = int64(i), blockio.Sector(1000*i), 8
		if err := graph.Add(&r); err != nil {
			t.Fatal(err)
		}
	}
	if err := graph.Close(); err != nil || last.Timing != waits.Relative || len(last.Others) != 1 || last.Others[0].Request != 2 {
		t.Errorf("sync has timing %v and waits for %+v (%v)", last.Timing, last.Others, err)
	}
}

func TestAnOddRequestAmongWaitsIsNotGivenTheirLengthAsAThinkTime(t *testing.T) {
	const round = `
		data   mail:1       write,sync          100us 100us after commit =>
		commit jbd2/sda-8:2 write,sync,meta,fua 20ms  60us  after data   =>`
	lines := parse(strings.Repeat(round, 30) + `
		lookup mail:1       read                5ms   90us  after commit =>`)
	var last waits.Step
	graph := waits.NewGraph(func() int { return 1 }, func(s *waits.Step) error {
		last = *s
		return nil
	})
	for _, r := range act(lines, 0)[:len(lines)] {
		if err := graph.Add(&r); err != nil {
			t.Fatal(err)
		}
	}
	if err := graph.Close(); err != nil || last.Request.Op != blockio.Read || last.Pause > 0 || len(last.Others) != 1 {
		t.Errorf("the read is %+v (%v)", last, err)
	}
}
