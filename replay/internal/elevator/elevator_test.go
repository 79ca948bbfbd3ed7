package elevator

import (
	"testing"

	"blksim/blockio"
	"blksim/schedulers"
)

// asked is a scheduler that allows every merge, and counts the questions.
type asked struct {
	schedulers.Scheduler
	schedulers.Merger
	questions int
}

func (*asked) ListensToMerges()                                    {}
func (*asked) Add(*schedulers.Command)                             {}
func (*asked) Merged(*schedulers.Command, bool)                    {}
func (*asked) FrontCandidate(*blockio.Request) *schedulers.Command { return nil }
func (*asked) Neighbour(*schedulers.Command, bool) *schedulers.Command {
	return nil
}

func (a *asked) AllowMerge(*schedulers.Command, *blockio.Request) bool {
	a.questions++
	return true
}

func TestWhichRequestsTheSchedulerIsAskedAbout(t *testing.T) {
	for name, c := range map[string]struct {
		request      blockio.Request
		asks, merges bool
	}{
		"adjacent":          {blockio.Request{Sector: 8, Sectors: 8}, true, true},
		"apart":             {blockio.Request{Sector: 80, Sectors: 8}, true, false},
		"in another cgroup": {blockio.Request{Sector: 8, Sectors: 8, Cgroup: &blockio.Cgroup{}}, false, false},
	} {
		scheduler := new(asked)
		e := New[int](scheduler, schedulers.MultiQueue, MergeLimits{MaxSectors: 64})
		e.Insert(e.NewCommand(&blockio.Request{Sectors: 8}))
		if _, merged := e.Merge(&c.request); merged != c.merges || (scheduler.questions > 0) != c.asks {
			t.Errorf("%s: merged %t after %d questions", name, merged, scheduler.questions)
		}
	}
}
