package blktrace

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/internal/trace/health"
)

type sliceSource []Event

func (s *sliceSource) Read(events []Event) (int, error) {
	n := copy(events, *s)
	*s = (*s)[n:]
	return countOrEOF(n)
}

func sourceOf(events []Event) Source { return new(sliceSource(events)) }

func mustRead(t rapid.TB, source Source) []Event {
	events, err := readAll(source)
	if err != nil {
		t.Fatal(err)
	}
	return events
}

func TestMergeAndSortRestoreTheOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := workload(rapid.IntRange(1, 400).Draw(t, "requests"), 2)
		cpus := make([][]Event, rapid.IntRange(1, 6).Draw(t, "cpus"))
		stride := rapid.IntRange(1, 200).Draw(t, "stride")
		for i := range want {
			cpu := i * i / stride % len(cpus)
			want[i].CPU = uint16(cpu)
			cpus[cpu] = append(cpus[cpu], want[i])
		}
		var sources []Source
		for _, events := range cpus {
			sources = append(sources, sourceOf(events))
		}
		if !slices.Equal(mustRead(t, merge(sources)), want) {
			t.Error("Merge gave another order")
		}
		if !slices.Equal(mustRead(t, sortEvents(sourceOf(slices.Concat(cpus...)))), want) {
			t.Error("Sort gave another order")
		}
	})
}

func TestSimultaneousEventsMergeInTheOrderOfARequestsLife(t *testing.T) {
	events := mustRead(t, merge([]Source{sourceOf([]Event{{Action: Complete}}), sourceOf([]Event{{Action: Issue}}), sourceOf([]Event{{Action: Queue}})}))
	if events[0].Action != Queue || events[1].Action != Issue {
		t.Errorf("got %+v", events)
	}
}

func TestClockFaultsAreRepaired(t *testing.T) {
	const year = 365 * 24 * 3600 * 1000
	for name, c := range map[string]struct {
		recorded, want []blockio.Time // In milliseconds.
		steps          int64
	}{
		"a long idle spell":      {[]blockio.Time{5000, 5001, 9_000_000}, []blockio.Time{0, 1, 8_995_000}, 0},
		"one wrapped timestamp":  {[]blockio.Time{5000, 1266874889_000, 5002, 5003}, []blockio.Time{0, 2, 2, 3}, 1},
		"a wrapped first one":    {[]blockio.Time{1266874889_000, 5002, 5003}, []blockio.Time{0, 0, 1}, 1},
		"one far in the past":    {[]blockio.Time{90_000, -1, 90_002}, []blockio.Time{0, 2, 2}, 1},
		"the clock set back":     {[]blockio.Time{90_000, 90_001, 7, 9}, []blockio.Time{0, 1, 1, 3}, 1},
		"a short step back":      {[]blockio.Time{900, 940, 980, 100, 102}, []blockio.Time{0, 40, 80, 80, 82}, 1},
		"the clock set years on": {[]blockio.Time{7, 8, 3 * year, 3*year + 2}, []blockio.Time{0, 1, 1, 3}, 1},
	} {
		var events []Event
		for _, ms := range c.recorded {
			events = append(events, Event{Action: Queue, Time: ms * blockio.Millisecond})
		}
		var damage health.Tally
		timeline := newTimeline(sortEvents(despike(sourceOf(events), true, &damage)), Options{})
		var got []blockio.Time
		for _, e := range mustRead(t, timeline) {
			got = append(got, e.Time/blockio.Millisecond)
		}
		if steps := damage.ClockSteps + timeline.clock.Steps; !slices.Equal(got, c.want) || steps != c.steps {
			t.Errorf("%s: got %v with %d steps, want %v with %d", name, got, steps, c.want, c.steps)
		}
	}
}

func TestGapsInTheSequenceCountAsLost(t *testing.T) {
	var events []Event
	for _, sequence := range []uint32{4, 5, 7, 6, 11} {
		events = append(events, Event{Action: Queue, Device: sda, Sequence: sequence})
	}
	// blkparse prints a remap under its destination, but numbers it with the traced device's events.
	events = append(events, Event{Action: Remap, Device: NewDevice(8, 2), Sequence: 12}, Event{Action: Queue, Device: sda, Sequence: 13})
	timeline := newTimeline(sourceOf(events), Options{})
	if mustRead(t, timeline); timeline.lostEvents() != 3 {
		t.Errorf("got %d", timeline.lostEvents())
	}
}
