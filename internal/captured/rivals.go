package captured

import (
	"blksim/blockio"
	"blksim/internal/program"
)

// mostRivalries bounds the memory for a capture with very many names. Those that come later are not counted.
const mostRivalries = 1 << 14

// Rivalry is one program's requests being outstanding beside another's.
type Rivalry struct{ Program, Rival string }

// rivals finds which programs use the device at the same time. A request's rival is
// the other process whose outstanding request completes last.
type rivals struct {
	// latest and runnerUp are the two names whose requests complete last.
	latest, runnerUp outstanding
	latency          map[Rivalry]*blockio.Time
}

type outstanding struct {
	process string
	until   blockio.Time
}

// add takes the completed requests in the order they were queued.
func (v *rivals) add(r *blockio.Request) {
	own, other := &v.latest, &v.runnerUp
	if r.Process != own.process {
		own, other = other, own
	}
	if other.until > r.Queued {
		v.count(Rivalry{r.Process, other.process}, r.Completed-r.Queued)
	}
	if r.Completed > own.until {
		*own = outstanding{r.Process, r.Completed}
	}
	if v.runnerUp.until > v.latest.until {
		v.latest, v.runnerUp = v.runnerUp, v.latest
	}
}

func (v *rivals) count(pair Rivalry, latency blockio.Time) {
	switch sum := v.latency[pair]; {
	case sum != nil:
		*sum += latency
	case v.latency == nil:
		v.latency = map[Rivalry]*blockio.Time{pair: new(latency)}
	case len(v.latency) < mostRivalries:
		v.latency[pair] = new(latency)
	}
}

func (v *rivals) byProgram() map[Rivalry]blockio.Time {
	all := map[Rivalry]blockio.Time{}
	for pair, latency := range v.latency {
		all[Rivalry{program.Name(pair.Program), program.Name(pair.Rival)}] += *latency
	}
	return all
}
