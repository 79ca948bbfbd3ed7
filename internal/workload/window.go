package workload

import (
	"maps"
	"slices"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/program"
	"blksim/internal/waits"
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

const (
	// fewestOngoing is how many requests it takes to show a troupe's pace.
	fewestOngoing = 30
	// tiedShare is the share of its steps in which a process must wait for another, if that is not to be chance.
	tiedShare = 0.02
)

// troupe is some processes that wait for each other and for no others, and that were still at work when the capture ended.
type troupe struct {
	// scripts are in order. It has played its part once its leads have ended.
	scripts []int32
	leads   int
	steps   int64
	// start is when the first began.
	start blockio.Time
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
	parties, err := t.findParties()
	for _, p := range parties {
		if p.isOngoing(t.scripts[0].start, t.end) {
			t.addTroupe(p)
		}
	}
	return err
}

func (t *Trace) isLongLived(s *script) bool { return 2*(s.end-s.start) >= t.end-t.scripts[0].start }

func (t *Trace) isKernel(s *script) bool { return program.IsKernel(t.names[s.name]) }

// party is a long-lived process, or all the brief ones of a name. It then grows to take in those that it is tied to.
type party struct {
	scripts []int32
	kernel  bool
	steps   int64
	// waitsFor counts its edges to each other party.
	waitsFor map[int]int64
	// These leave the kernel's threads out. unfinished says that the capture lacks the last completion of some process.
	requests   int64
	start, end blockio.Time
	unfinished bool
	joined     *party
}

func (p *party) root() *party {
	for p.joined != nil {
		p = p.joined
	}
	return p
}

func (p *party) join(other *party) {
	if p, other = p.root(), other.root(); p == other {
		return
	}
	if len(p.scripts) < len(other.scripts) {
		p, other = other, p
	}
	p.scripts, p.requests, other.joined = append(p.scripts, other.scripts...), p.requests+other.requests, p
	p.start, p.end, p.unfinished = min(p.start, other.start), max(p.end, other.end), p.unfinished || other.unfinished
}

// isOngoing reports whether a party worked for most of a capture, and had not fallen silent by its end.
func (p *party) isOngoing(start, end blockio.Time) bool {
	const usualGaps, silentShare = 5, 50
	if p.requests < fewestOngoing || 2*(p.end-p.start) < end-start {
		return false
	}
	return p.unfinished || end-p.end <= max(usualGaps*(p.end-p.start)/blockio.Time(p.requests), (end-start)/silentShare)
}

// findParties divides the scripts into parties that do not wait for each other.
func (t *Trace) findParties() ([]*party, error) {
	var parties []*party
	partyOf, brief := make([]int, len(t.scripts)), map[int]int{}
	for i := range t.scripts {
		s := &t.scripts[i]
		at, known := brief[s.name]
		if long := t.isLongLived(s); long || !known {
			at, parties = len(parties), append(parties, &party{kernel: t.isKernel(s), waitsFor: map[int]int64{}, start: blockio.Never})
			if !long {
				brief[s.name] = at
			}
		}
		partyOf[i], parties[at].scripts = at, append(parties[at].scripts, int32(i))
	}
	reading := playback{trace: t}
	var c cursor
	for i := range t.scripts {
		p, unfinished := parties[partyOf[i]], false
		for c.open(&t.scripts[i]); c.advance(&reading); p.steps++ {
			for _, e := range c.edges {
				if e.certainty <= waits.Likely && partyOf[e.script] != partyOf[i] {
					p.waitsFor[partyOf[e.script]]++
				}
			}
			if !c.pass && !p.kernel {
				p.requests, p.start, p.end, unfinished = p.requests+1, min(p.start, c.queued), max(p.end, c.queued), c.latency == blockio.Unknown
			}
		}
		p.unfinished = p.unfinished || unfinished && t.isLongLived(&t.scripts[i])
	}
	for _, p := range parties {
		for _, other := range p.ties() {
			p.join(parties[other])
		}
	}
	return slices.DeleteFunc(parties, func(p *party) bool { return p.joined != nil }), reading.err
}

// ties returns the parties that p often waits for. The kernel's threads work for many, and are tied only to the foremost.
func (p *party) ties() []int {
	others := slices.Sorted(maps.Keys(p.waitsFor))
	var all int64
	for _, count := range p.waitsFor {
		all += count
	}
	if p.kernel && all > 0 {
		return []int{slices.MaxFunc(others, func(a, b int) int { return int(p.waitsFor[a] - p.waitsFor[b]) })}
	}
	// A server's processes each wait for many others, and for each only now and then.
	if float64(all) < tiedShare*float64(p.steps) {
		return nil
	}
	return slices.DeleteFunc(others, func(other int) bool { return 4*p.waitsFor[other]*int64(len(others)) < all })
}

func (t *Trace) addTroupe(p *party) {
	// A helper that writes now and then on a timer would keep the rest from being seen to end.
	const helperShare = 10
	slices.Sort(p.scripts)
	tr := &troupe{scripts: p.scripts, start: t.scripts[p.scripts[0]].start}
	for place, i := range p.scripts {
		s := &t.scripts[i]
		s.troupe, s.place, s.stays = tr, int32(place), t.isLongLived(s)
		s.leads = !t.isKernel(s) && s.requests > 0 && (!s.stays || helperShare*s.requests*int64(len(p.scripts)) >= p.requests)
		if tr.steps += s.steps; !s.leads {
			continue
		}
		if tr.leads++; !slices.Contains(tr.names, t.names[s.name]) {
			tr.names = append(tr.names, t.names[s.name])
		}
	}
}
