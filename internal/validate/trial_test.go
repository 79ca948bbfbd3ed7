package validate

import (
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/replay"
	"blksim/schedulers"
)

// questions notes the sectors of each command and request that a scheduler is asked about.
type questions struct {
	schedulers.Merger
	asked [][2]blockio.Sector
}

func (q *questions) AllowMerge(c *schedulers.Command, r *blockio.Request) bool {
	q.asked = append(q.asked, [2]blockio.Sector{c.Sector, r.Sector})
	return q.Merger.AllowMerge(c, r)
}

func TestBFQIsAskedAboutTheFirstWaitingCommandAtEachArrival(t *testing.T) {
	arrival := func(slot int, op blockio.Op) step {
		return step{kind: arrive, slot: slot, request: blockio.Request{Op: op, Sector: blockio.Sector(100 * slot), Sectors: 8, PID: int32(slot)}}
	}
	steps := []step{
		arrival(0, blockio.Read), arrival(1, blockio.Read), arrival(2, blockio.Write),
		{kind: dispatch, slot: 0, depth: 1}, arrival(3, blockio.Read), arrival(4, blockio.Read),
	}
	for name, want := range map[string][][2]blockio.Sector{"bfq": {{0, 100}, {300, 400}}, "mq-deadline": nil} {
		policy, err := replay.ParsePolicy(name)
		if err != nil {
			t.Fatal(err)
		}
		trial := newTrial(policy, setting{queueDepth: 1, nrRequests: 64}, 0)
		heard := &questions{Merger: trial.merger}
		trial.merger = heard
		if trial.run(steps); !slices.Equal(heard.asked, want) {
			t.Errorf("%s was asked %v, want %v", name, heard.asked, want)
		}
	}
}
