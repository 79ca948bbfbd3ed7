package workload

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/hooks"
)

// A capture of a server is a window on programs that were running before it and go on after it. If a what-if
// speeds one of them up, it runs out of captured requests early, and the others would then have the device to themselves.

// Window is a way to treat the ends of such a capture.
type Window uint8

const (
	// Steady takes the programs to have started long before, each at its own time, and to have more work of the same kind.
	Steady Window = iota
	// Switched is Steady, but for a scheduler that is selected as the replay starts, and so meets them all at once.
	Switched
	// Apart is Steady, but for programs whose processes were not started together either.
	Apart
	// Whole takes the capture for all that they did.
	Whole
)

// troupe is some processes that wait for each other and for no others, and that were still at work when the capture ended.
type troupe struct {
	// scripts are in order. It has played its part once its leads have ended.
	scripts []int32
	leads   int
	steps   int64
	// start is when the first began.
	start blockio.Time
	// names are those of some of its leads.
	names []string
}

// MarkWindow says whether the capture began, and whether it ended, while its programs were at work. Call it before any run.
func (t *Trace) MarkWindow(begins, ends bool) error {
	for i := range t.scripts {
		s := &t.scripts[i]
		s.veteran = begins && s.start-t.scripts[0].start < hooks.VeteranStart && (!s.cued || t.isLongLived(s))
	}
	if !ends {
		return nil
	}
	ongoing, err := t.ongoingParties()
	for _, p := range ongoing {
		t.addTroupe(p)
	}
	return err
}

// SeemsCutShort reports whether several parties worked up to the very end, which those that finish by themselves seldom do together.
func (t *Trace) SeemsCutShort() (bool, error) {
	ongoing, err := t.ongoingParties()
	return len(ongoing) > 1, err
}

// ongoingParties returns those that were still at work at the end. Finding them reads every script, so it is done once.
func (t *Trace) ongoingParties() ([]*party, error) {
	if t.ongoing == nil {
		parties, err := t.findParties()
		if err != nil {
			return nil, err
		}
		t.ongoing = []*party{}
		for _, p := range parties {
			if p.isOngoing(t.scripts[0].start, t.end) {
				t.ongoing = append(t.ongoing, p)
			}
		}
	}
	return t.ongoing, nil
}

func (t *Trace) isLongLived(s *script) bool { return 2*(s.end-s.start) >= t.end-t.scripts[0].start }

func (t *Trace) addTroupe(p *party) {
	// A helper that writes now and then on a timer would keep the rest from being seen to end.
	const helperShare, mostNames = 10, 16
	slices.Sort(p.scripts)
	tr := &troupe{scripts: p.scripts, start: t.scripts[p.scripts[0]].start}
	for place, i := range p.scripts {
		s := &t.scripts[i]
		s.troupe, s.place, s.stays = tr, int32(place), t.isLongLived(s)
		s.leads = !s.kernel && s.requests > 0 && (!s.stays || helperShare*s.requests*int64(len(p.scripts)) >= p.requests)
		if tr.steps += s.steps; !s.leads {
			continue
		}
		if tr.leads++; len(tr.names) < mostNames && !slices.Contains(tr.names, t.names[s.name]) {
			tr.names = append(tr.names, t.names[s.name])
		}
	}
}
