package validate

import (
	"math"
	"math/bits"

	"blksim/blockio"
)

// depthGauge estimates the device's queue depth from how many commands were in
// flight. Those that lost an event are not among them, so it can only count too few.
type depthGauge struct {
	inFlight int
	// reached counts the dispatches that brought each number in flight, and refilled
	// those of them whose command had waited for the completion that made room.
	reached, refilled []int64
}

func (g *depthGauge) measure(steps []step) {
	for i := range steps {
		s := &steps[i]
		if g.inFlight += int(s.depth); s.depth <= 0 {
			continue
		}
		for g.inFlight >= len(g.reached) {
			g.reached, g.refilled = append(g.reached, 0), append(g.refilled, 0)
		}
		if g.reached[g.inFlight]++; s.waited {
			g.refilled[g.inFlight]++
		}
	}
}

// tookPlaceOf reports whether a command had been waiting when another completed, and was sent in answer.
func tookPlaceOf(arrived, completed, sent blockio.Time) bool {
	return arrived < completed && sent-completed <= min(deliberate, completed-arrived)
}

// rarely is how many times less often than the next a number in flight must occur to be put down to chance.
const rarely = 20

// peak returns the most in flight. A device at its limit is refilled to it
// again and again, whereas a completion logged late overshoots it only rarely.
func (g *depthGauge) peak() int {
	peak := len(g.reached) - 1
	if peak > 1 && g.reached[peak]*rarely < g.reached[peak-1] {
		return peak - 1
	}
	return max(peak, 1)
}

// estimate returns the depth, given the share of commands whose dispatch and
// completion were both logged, and whether commands were seen to wait for it.
func (g *depthGauge) estimate(whole float64) (depth int, full bool) {
	depth = g.peak()
	var refills, others int64
	for n, count := range g.refilled {
		refills, others = refills+count, others+count*int64(n-1)
	}
	if depth >= len(g.refilled) || refills < enough {
		return depth, false
	}
	if atPeak := g.refilled[depth]; whole == 1 || atPeak*rarely >= refills {
		return depth, atPeak >= enough
	}
	// A deep queue is seldom logged whole. But each of the others in a full device is counted with the same chance.
	scaled := 1 + float64(others)/float64(refills)/whole
	doubt := max(0.5, 3*scaled*math.Sqrt((1-whole)/whole/float64(refills)))
	if usual := float64(roundUp(int(scaled * 3 / 4))); math.Abs(scaled-usual) <= doubt {
		scaled = usual
	}
	if rounded := int(math.Round(scaled)); rounded >= depth {
		return rounded, true
	}
	return depth, g.refilled[depth] >= enough
}

// roundUp returns the least power of two that is at least n.
func roundUp(n int) int { return 1 << bits.Len(uint(max(n, 1)-1)) }
