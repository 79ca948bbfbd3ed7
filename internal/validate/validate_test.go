package validate

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/workload"
	"blksim/replay"
)

type eventList []blktrace.Event

func (l *eventList) Read(events []blktrace.Event) (int, error) {
	n := copy(events, *l)
	if *l = (*l)[n:]; n == 0 {
		return 0, io.EOF
	}
	return n, nil
}

var actions = map[rune]blktrace.Action{
	'Q': blktrace.Queue, 'G': blktrace.GetRequest, 'I': blktrace.Insert, 'M': blktrace.BackMerge, 'F': blktrace.FrontMerge,
	'D': blktrace.Issue, 'R': blktrace.Requeue, 'C': blktrace.Complete,
}

// events reads entries such as "4 GI 1000 8": ms, actions, sector and length. The first digit of the sector is the pid.
func events(t *testing.T, text string) (list eventList) {
	for entry := range strings.SplitSeq(text, ";") {
		var ms float64
		var letters string
		var sector blockio.Sector
		var sectors uint32
		if _, err := fmt.Sscan(entry, &ms, &letters, &sector, &sectors); err != nil {
			t.Fatal(entry, err)
		}
		e := blktrace.Event{Time: blockio.Time(ms * 1e6), Sector: sector, Bytes: sectors * 512, PID: int32(fmt.Sprint(sector)[0] - '0')}
		if sectors == 0 {
			e.Category = blktrace.Flush
		}
		for _, letter := range letters {
			e.Action = actions[letter]
			list = append(list, e)
		}
	}
	return list
}

func tryOn(t *testing.T, list eventList, scheduler string) (*Report, error) {
	policy, err := replay.ParsePolicy(scheduler)
	if err != nil {
		t.Fatal(err)
	}
	return run(t.Context(), "test", &list, Options{Policies: []replay.Policy{policy}, Disagreements: 1})
}

func TestScoring(t *testing.T) {
	for _, c := range []struct{ name, scheduler, events, want string }{
		{"a miss does not spoil what follows", "noop",
			"0 GID 1000 8; 1 GI 2000 8; 1 GI 3000 8; 1 GI 4000 8; 4 C 1000 8; 4 D 3000 8; 8 C 3000 8; 8 D 2000 8; 9 C 2000 8; 9 D 4000 8",
			"3 of 4, depth 1"},
		{"idling when the kernel dispatched is a miss", "cfq",
			"0 GID 1000 8; 1 GI 2000 8; 4 C 1000 8; 4 DC 2000 8", "1 of 2, depth 1"},
		{"idling as the kernel did is not", "cfq",
			"0 GID 1000 8; 1 GI 2000 8; 4 C 1000 8; 12 DC 2000 8", "2 of 2, depth 1"},
		{"failing to idle is counted apart", "noop",
			"0 GID 1000 8; 1 GI 2000 8; 4 C 1000 8; 12 DC 2000 8", "2 of 2, depth 1, 1 idles"},
		{"a command that outlasts the capture still counts", "noop",
			"0 GID 1000 8; 1 GI 2000 8; 1 GI 3000 8; 4 C 1000 8; 4 DC 3000 8", "1 of 2, depth 1"},
		{"coalescing is silent", "deadline",
			"0 GID 1000 8; 1 GI 5016 8; 1 GI 2000 8; 2 GI 5000 8; 3 M 5008 8; 4 C 1000 8; 4 DC 5000 24; 5 DC 2000 8",
			"3 of 3, depth 1"},
		{"or logged", "mq-deadline",
			"0 GID 1000 8; 1 GI 5016 8; 2 GI 5000 8; 3 M 5008 8; 3 M 5016 8; 4 C 1000 8; 4 DC 5000 24", "2 of 2, depth 1"},
		{"a merge counts against a scheduler that has none", "fifo",
			"0 GID 1000 8; 1 GI 5008 8; 2 F 5000 8; 4 C 1000 8; 4 DC 5000 16", "2 of 2, depth 1, 1 merges"},
		{"but not under a plug", "none",
			"0 G 1000 8; 0 M 1008 8; 0 DC 1000 16", "1 of 1, depth 1"},
		{"a requeue is one decision, and takes no place", "noop",
			"0 GID 1000 8; 1 GIDRI 2000 8; 4 C 1000 8; 4 DC 2000 8", "2 of 2, depth 1"},
		{"a completion may come in pieces", "noop",
			"0 GID 1000 16; 1 C 1000 8; 1 GI 2000 8; 4 C 1008 8; 4 DC 2000 8", "2 of 2, depth 1"},
		{"flushes fill the device but are not scored", "noop",
			"0 D 0 0; 0 GI 2000 8; 4 C 0 0; 4 DC 2000 8", "1 of 1, depth 1, 1 unscored"},
		{"nor are commands from before the capture", "noop",
			"0 C 7000 8; 0 D 8000 8; 0 GI 2000 8; 4 C 8000 8; 4 DC 2000 8", "1 of 1, depth 1, 1 unscored"},
		{"an issue may be logged before its insertion", "noop",
			"0 GDI 1000 8; 4 C 1000 8; 4 GIDC 2000 8", "2 of 2, depth 1"},
		{"a lost dispatch leaves no ghost", "noop",
			"0 GIDC 1000 8; 1 GI 2000 8; 2 C 2000 8; 3 GIDC 3000 8; 4 GIDC 4000 8", "3 of 3, depth 1, 1 warnings"},
		{"twins cannot be told apart", "sstf",
			"0 GID 9000 8; 1 GI 2000 8; 1 GI 2000 8; 4 C 9000 8; 4 DC 2000 8; 4 DC 2000 8", "3 of 3, depth 1"},
		{"the depth is the most in flight", "noop",
			"0 GID 1000 8; 0 GID 2000 8; 0 GID 3000 8; 4 C 1000 8", "3 of 3, depth 3"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r, err := tryOn(t, events(t, c.events), c.scheduler)
			if err != nil {
				t.Fatal(err)
			}
			got := fmt.Sprintf("%d of %d, depth %d", r.Agreed, r.Dispatches, r.QueueDepth)
			for i, count := range []int64{r.MissedIdles, r.RefusedMerges, r.Unscored, int64(len(r.Warnings))} {
				if count > 0 {
					got += fmt.Sprintf(", %d %s", count, []string{"idles", "merges", "unscored", "warnings"}[i])
				}
			}
			if got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestTickPhaseIsRecovered(t *testing.T) {
	// Two processes take turns, each after CFQ has idled 8 ticks for the other. Ticks fall at 0.7 ms past.
	var entries []string
	for i := range 4 {
		at, sector := 0.7+float64(12*i), 1000*(i+1)
		entries = append(entries, fmt.Sprintf("%f D %d 8; %f GI %d 8; %f C %d 8", at, sector, at+1, sector+1000, at+4.05+0.3*float64(i), sector))
	}
	r, err := tryOn(t, events(t, "0.7 GI 1000 8;"+strings.Join(entries, ";")), "cfq")
	if err != nil || r.Agreed != 4 || r.TickPhase == 0 {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestCapturesWithoutDecisionsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"0 GI 1000 8":              "no dispatch",
		"0 DC 1000 8":              "no G or I",
		"0 GID 1000 8":             "no completion",
		"0 DC 1000 8; 1 GI 2000 8": "both queued and dispatched",
	} {
		if _, err := tryOn(t, events(t, text), "noop"); !errors.Is(err, ErrNoDecisions) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

// Events in no possible order stand for every kind of loss and race at once.
func TestEverySchedulerSurvivesNonsense(t *testing.T) {
	letters := []rune("GGIIMFDDDCCCR")
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		var list eventList
		var now blockio.Time
		for range 1500 {
			now += []blockio.Time{0, 0, blockio.Millisecond, 9 * blockio.Millisecond, 3 * blockio.Second}[random.IntN(4+int(seed%2))]
			list = append(list, blktrace.Event{
				Time: now, Action: actions[letters[random.IntN(len(letters))]], PID: random.Int32N(3),
				Sector: blockio.Sector(8 * random.IntN(12)), Bytes: 4096 * random.Uint32N(3),
				Category: []blktrace.Category{0, 0, blktrace.Write, blktrace.Write | blktrace.Sync, blktrace.Write | blktrace.Flush}[random.IntN(5)],
			})
		}
		r, err := run(t.Context(), "test", &list, Options{Disagreements: 100})
		if err != nil || slices.ContainsFunc(r.Candidates, func(s Score) bool { return s.Dispatches != r.Dispatches || s.Agreed > s.Dispatches }) {
			t.Errorf("seed %d: %+v, %v", seed, r, err)
		}
	}
}

// endless repeats a command that completes, and one that is never heard of again.
type endless struct{ sent, limit int }

func (s *endless) Read(events []blktrace.Event) (int, error) {
	if s.sent++; s.sent > s.limit {
		return 0, io.EOF
	}
	for i, letter := range "IDCI" {
		sector := blockio.Sector(64*s.sent + 32*(i/3))
		events[i] = blktrace.Event{Time: blockio.Time(s.sent) * blockio.Second / 10, Action: actions[letter], Sector: sector, Bytes: 4096}
	}
	return 4, nil
}

func TestMemoryIsBounded(t *testing.T) {
	h := newHistory(&endless{limit: 2 * hindsight}, workload.Priorities{})
	for {
		steps, err := h.next(t.Context())
		if held := len(h.tracker.byStart) + len(h.tracker.flying) + h.watched.Len() + h.slots; err != nil || held > hindsight/2 {
			t.Fatalf("%d records are held; %v", held, err)
		}
		if len(steps) == 0 {
			break
		}
	}
}
