package waits

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/pool"
	names "blksim/internal/program"
)

// tallied is how many requests a Tally looks at. Who waits for whom shows long before the end of a long capture.
const tallied = 1 << 16

// Relation is one program's waiting for another, or for other processes of its own.
type Relation struct {
	Waiter string `json:"waiter"`
	Cause  string `json:"cause"`
	// Requests is how many of the waiter's requests waited, and Share their part of all that it made.
	Requests int64   `json:"requests"`
	Share    float64 `json:"share"`
}

// Tally finds who waits for whom in the start of a capture.
type Tally struct {
	stage     Stage
	added     int64
	processes pool.ByPID[tallyProcess]
	// requests and waits are keyed by programs.
	requests map[string]*int64
	waits    map[[2]string]int64
}

type tallyProcess struct {
	name, program string
	requests      *int64
}

// NewTally takes the same cpus as [NewGraph].
func NewTally(cpus func() int) *Tally {
	t := &Tally{requests: map[string]*int64{}, waits: map[[2]string]int64{}}
	t.stage = NewGraph(cpus, t.count)
	return t
}

// Add takes the next request, in the order that they were queued.
func (t *Tally) Add(r *blockio.Request) {
	if t.added < tallied {
		t.added++
		// Only emitting can fail, and count does not.
		_ = t.stage.Add(r)
	}
}

func (t *Tally) count(s *Step) error {
	waiter := t.processOf(&s.Request)
	*waiter.requests++
	var causes []string
	for _, edge := range s.Others {
		if cause := t.processes.Get(edge.PID).program; edge.Certainty != Possible && !slices.Contains(causes, cause) {
			causes = append(causes, cause)
			t.waits[[2]string{waiter.program, cause}]++
		}
	}
	return nil
}

func (t *Tally) processOf(r *blockio.Request) *tallyProcess {
	p := t.processes.Get(r.PID)
	if p == nil {
		p = new(tallyProcess)
		t.processes.Put(r.PID, p)
	}
	if p.requests == nil || p.name != r.Process {
		if p.name, p.program = r.Process, names.Name(r.Process); t.requests[p.program] == nil {
			t.requests[p.program] = new(int64)
		}
		p.requests = t.requests[p.program]
	}
	return p
}

// Close returns the relations, commonest first, and how many requests they were found in.
func (t *Tally) Close() (relations []Relation, requests int64) {
	_ = t.stage.Close()
	for pair, n := range t.waits {
		relations = append(relations, Relation{pair[0], pair[1], n, float64(n) / float64(*t.requests[pair[0]])})
	}
	slices.SortFunc(relations, func(a, b Relation) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.Waiter, b.Waiter), cmp.Compare(a.Cause, b.Cause))
	})
	return relations, t.added
}
