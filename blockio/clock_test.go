package blockio

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTimersFireByTimeThenInTheOrderSet(t *testing.T) {
	type armed struct {
		timer int
		at    Time
	}
	random := rand.New(rand.NewPCG(1, 2))
	var clock Clock
	var want, got []armed
	timers := make([]Timer, 200)
	for i := range timers {
		timers[i].Fire = func() { got = append(got, armed{i, clock.Now()}) }
	}
	for range 2000 {
		i := random.IntN(len(timers))
		want = slices.DeleteFunc(want, func(a armed) bool { return a.timer == i })
		if random.IntN(4) == 0 {
			clock.Cancel(&timers[i])
			continue
		}
		at := Time(random.IntN(50))
		clock.Set(&timers[i], at)
		want = append(want, armed{i, at})
	}
	slices.SortStableFunc(want, func(a, b armed) int { return cmp.Compare(a.at, b.at) })
	clock.AdvanceTo(100)
	if !slices.Equal(got, want) {
		t.Errorf("fired %v, want %v", got, want)
	}
	if clock.Now() != 100 || clock.NextEvent() != Never {
		t.Errorf("now %v, next %v; want 100ns and Never", clock.Now(), clock.NextEvent())
	}
}

func TestTimersSetAndCancelledByOthersKeepTheirOrder(t *testing.T) {
	type armed struct {
		timer int
		at    Time
	}
	random := rand.New(rand.NewPCG(3, 4))
	var clock Clock
	var want []armed
	timers := make([]Timer, 20)
	meddle := func() {
		i := random.IntN(len(timers))
		want = slices.DeleteFunc(want, func(a armed) bool { return a.timer == i })
		if random.IntN(4) == 0 {
			clock.Cancel(&timers[i])
			return
		}
		want = append(want, armed{i, clock.Now() + Time(random.IntN(8))})
		clock.Set(&timers[i], want[len(want)-1].at)
		slices.SortStableFunc(want, func(a, b armed) int { return cmp.Compare(a.at, b.at) })
	}
	for i := range timers {
		timers[i].Fire = func() {
			if got := (armed{i, clock.Now()}); got != want[0] || timers[i].Armed() {
				t.Fatalf("fired %v, want %v", got, want[0])
			}
			want = want[1:]
			for range random.IntN(5) {
				meddle()
			}
		}
	}
	for range 20_000 {
		if waiting := len(want) > 0; clock.Step() != waiting {
			t.Fatalf("Step returned %v with %d timers armed", !waiting, len(want))
		}
		if random.IntN(2) == 0 {
			meddle()
		}
	}
}

func TestTimerSetInThePastFiresNow(t *testing.T) {
	var clock Clock
	clock.AdvanceTo(Second)
	clock.Set(&Timer{Fire: func() {}}, 0)
	if got := clock.NextEvent(); got != Second {
		t.Errorf("next event at %v, want 1s", got)
	}
}
