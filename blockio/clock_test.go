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

func TestTimerSetInThePastFiresNow(t *testing.T) {
	var clock Clock
	clock.AdvanceTo(Second)
	clock.Set(&Timer{Fire: func() {}}, 0)
	if got := clock.NextEvent(); got != Second {
		t.Errorf("next event at %v, want 1s", got)
	}
}
