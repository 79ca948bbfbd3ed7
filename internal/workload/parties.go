package workload

import (
	"maps"
	"slices"

	"blksim/blockio"
	"blksim/internal/waits"
)

const (
	// fewestOngoing is how many requests it takes to show a party's pace.
	fewestOngoing = 30
	// tiedShare is the share of its steps in which a process must wait for another, if that is not to be chance.
	tiedShare = 0.02
)

// party is a long-lived process, or all the brief ones of a name. It then grows to take in those that it is tied to.
type party struct {
	scripts []int32
	kernel  bool
	steps   int64
	// waitsFor counts its edges to each other party.
	waitsFor map[int]int64
	// bound lists the parties of the crews' leaders that its requests count for, and of the jobs that it took over from.
	bound []int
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

func (p *party) bind(other int) {
	if !slices.Contains(p.bound, other) {
		p.bound = append(p.bound, other)
	}
}

// succeeds reports whether a process started on the end of another of its name, as the next job of a loop does.
func (t *Trace) succeeds(s *script) bool {
	before := &t.scripts[s.cue.script]
	return s.cued && before.name == s.name && before.end < s.start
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
			at, parties = len(parties), append(parties, &party{kernel: s.kernel, waitsFor: map[int]int64{}, start: blockio.Never})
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
			if c.crew != 0 {
				p.bind(partyOf[c.crew-1])
			}
			if !c.pass && !p.kernel {
				p.requests, p.start, p.end, unfinished = p.requests+1, min(p.start, c.queued), max(p.end, c.queued), c.latency == blockio.Unknown
			}
		}
		p.unfinished = p.unfinished || unfinished && t.isLongLived(&t.scripts[i])
		if s := &t.scripts[i]; t.succeeds(s) {
			p.bind(partyOf[s.cue.script])
		}
	}
	for _, p := range parties {
		for _, other := range append(p.ties(), p.bound...) {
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
