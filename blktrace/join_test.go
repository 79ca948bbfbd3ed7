package blktrace

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	_ "blksim/internal/seeded"
)

// Package trace has the scenarios of particular kernels, written as blkparse's text.

func join(j *joiner, events []Event) []blockio.Request {
	var requests []blockio.Request
	var r blockio.Request
	drain := func() {
		for j.Next(&r) {
			requests = append(requests, r)
		}
	}
	for batch := range slices.Chunk(events, 7) {
		j.Add(batch)
		drain()
	}
	j.Finish()
	drain()
	return requests
}

func checkRequests(t *testing.T, requests []blockio.Request) {
	t.Helper()
	var latest blockio.Time
	for _, r := range requests {
		sound := r.Queued >= latest && r.Sector >= 0 && (r.Sectors > 0) == (r.Op != blockio.Flush) &&
			(r.Dispatched == blockio.Unknown || r.Dispatched >= r.Queued) &&
			(r.Completed == blockio.Unknown || r.Completed >= max(r.Queued, r.Dispatched))
		if latest = r.Queued; !sound {
			t.Fatalf("unsound request %+v", r)
		}
	}
}

// TestAnyCutIntoCommandsJoins merges and splits a run of requests at random, and serves the commands in any order.
func TestAnyCutIntoCommandsJoins(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var events []Event
		add := func(action Action, start, end blockio.Sector, at int) {
			events = append(events, Event{Action: action, Time: blockio.Time(at), Sector: start, Bytes: uint32((end - start).Bytes())})
		}
		lengths := rapid.SliceOfN(rapid.SampledFrom([]blockio.Sector{1, 8, 63, 64, 65, 2048, 70_000}), 1, 12)
		var total blockio.Sector
		for _, length := range lengths.Draw(t, "requests") {
			add(Queue, total, total+length, 0)
			total += length
		}
		queued, sizes := len(events), lengths.Draw(t, "commands")
		for start, i := blockio.Sector(0), 0; start < total; i++ {
			end := min(start+max(sizes[i%len(sizes)], total/40), total)
			issue := rapid.IntRange(1, 1000).Draw(t, "issue")
			add(Issue, start, end, issue)
			add(Complete, start, end, issue+rapid.IntRange(1, 1000).Draw(t, "service"))
			start = end
		}
		slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.Time, b.Time) })

		requests := join(new(joiner), events)
		if len(requests) != queued {
			t.Fatalf("got %d requests, want %d", len(requests), queued)
		}
		for _, r := range requests {
			first, last := blockio.Never, blockio.Time(0)
			for _, e := range events[queued:] {
				if e.Sector < r.End() && r.Sector < e.Sector+e.Sectors() {
					first, last = min(first, e.Time), max(last, e.Time)
				}
			}
			if r.Dispatched != first || r.Completed != last {
				t.Fatalf("%+v: want dispatched %d and completed %d", r, first, last)
			}
		}
	})
}

func TestRequestsThatNeverCompleteAreNotAllHeld(t *testing.T) {
	var j joiner
	var r blockio.Request
	for i := range 2 * maxHeldBlind {
		j.Add([]Event{{Action: Queue, Time: blockio.Time(i), Bytes: 4096}})
		j.Next(&r)
	}
	if j.Held() > maxHeldBlind {
		t.Errorf("holds %d", j.Held())
	}
}

func TestJoiningAllocatesNothing(t *testing.T) {
	var j joiner
	var r blockio.Request
	events := workload(3*pageSize, 32)
	allocations := testing.AllocsPerRun(10, func() {
		for i := 0; i < len(events); i += 64 {
			j.Add(events[i:min(i+64, len(events))])
			for j.Next(&r) {
			}
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// FuzzJoiner makes an event of every four bytes, crowded onto a few sectors so that they interact.
func FuzzJoiner(f *testing.F) {
	f.Add([]byte("\x00\x02\x01\x02\x01\x02\x01\x01\x01\x02\x02\x01\x02\x02\x01\x02"), false)
	f.Add([]byte("\x00\x06\x01\x02\x01\x04\x00\x00\x01\x02\x01\x02\x02\x02\x01\x02\x02\x02\x01\x00"), true)
	actions := []Action{Queue, Issue, Complete, Requeue, Plug, Unplug, Split, Complete}
	f.Fuzz(func(t *testing.T, script []byte, fromIssue bool) {
		var events []Event
		var now blockio.Time
		for ; len(script) >= 4; script = script[4:] {
			now += 1 << (script[0] >> 3 * 5 / 4)
			events = append(events, Event{
				Action: actions[script[0]&7], Time: now, PID: int32(script[1] >> 7),
				Category: Category(script[1]&7) | Category(script[1]>>3&5)<<13,
				Sector:   blockio.Sector(script[2]) * 8, Bytes: uint32(script[3]&31) << 12 << (script[3] >> 5),
			})
		}
		j := joiner{FromIssue: fromIssue}
		checkRequests(t, join(&j, events))
		if j.Held() != 0 || j.pending.size != 0 || j.inFlight.depth != 0 {
			t.Fatalf("left %d requests, %d pieces and %d commands", j.Held(), j.pending.size, j.inFlight.depth)
		}
	})
}

func BenchmarkJoin(b *testing.B) {
	const requests = 100_000
	for _, depth := range []int{32, 1024, 65536} {
		b.Run(fmt.Sprint("depth=", depth), func(b *testing.B) {
			events := workload(requests, depth)
			var r blockio.Request
			for b.Loop() {
				var j joiner
				for batch := range slices.Chunk(events, 256) {
					j.Add(batch)
					for j.Next(&r) {
					}
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*requests), "ns/request")
		})
	}
}

func TestTheFastPathChangesNothing(t *testing.T) {
	for _, name := range []string{
		"captures/postmark-xfs.tar.xz", "captures/fsync-ext4-partition.tar.xz", "captures/split.tar.xz", "captures/io-errors.tar.xz",
		"captures/mid-flight.tar.xz", "applications/mail.base.bin.gz", "applications/server.base.bin.gz", "linux-6.12/merge.bfq.bin.zst",
	} {
		whole := eventsOf(t, name)
		for seed, share := range []float64{0, 0.0005, 0.02} {
			events := without(whole, uint64(seed), share, 0)
			var commands [2][]Command
			fast := joiner{OnCommand: func(c Command) { commands[0] = append(commands[0], c) }}
			thorough := joiner{OnCommand: func(c Command) { commands[1] = append(commands[1], c) }, thorough: true}
			if !reflect.DeepEqual(join(&fast, events), join(&thorough, events)) || !slices.Equal(commands[0], commands[1]) {
				t.Errorf("%s less %v: the requests or commands differ", name, share)
			}
			if fast.Counts != thorough.Counts || fast.loss != thorough.loss {
				t.Errorf("%s less %v: the fast path found\n%+v %+v, want\n%+v %+v", name, share, fast.Counts, fast.loss, thorough.Counts, thorough.loss)
			}
		}
	}
}
