package learntfit

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// A cap shows as long stretches in which commands wait and yet complete at one steady rate,
// and which no other stretch beats. The same is true of a device that is simply full, and serves as well.

// fitCaps finds the caps that the trace ran into.
func fitCaps(f *fitting.Fitter, l *profile.Learnt) {
	moved := series.Filter(f.Commands, func(c *fitting.Command) bool { return c.Op <= blockio.Write })
	order := fitting.ByCompletion(moved)
	iops, steadyCommands := plateau(moved, order, func(*fitting.Command) float64 { return 1 })
	mbPerS, steadyBytes := plateau(moved, order, func(c *fitting.Command) float64 { return float64(c.Sectors.Bytes()) / 1e6 })
	// With one size of command the two are the same plateau. Small commands meet a cap on their number first.
	if size := mbPerS * 1e6 / iops; iops > 0 && mbPerS > 0 && overlap(steadyCommands, steadyBytes) {
		switch more := len(steadyCommands) - len(steadyBytes); {
		case 10*more > len(steadyBytes), 10*more >= -len(steadyBytes) && size <= 64<<10:
			mbPerS = 0
		default:
			iops = 0
		}
	}
	if iops >= 1 {
		admit(moved, l, &l.IOPS, iops)
	}
	if mbPerS >= 0.1 {
		admit(moved, l, &l.MBPerS, mbPerS)
	}
	for key, limit := range map[string]float64{"iops": l.IOPS, "mb_per_s": l.MBPerS} {
		if limit == 0 {
			f.Doubt("the trace never ran into such a cap", key)
		}
	}
}

func overlap(a, b []int) bool {
	shared := series.Filter(a, func(window *int) bool { _, found := slices.BinarySearch(b, *window); return found })
	return 2*len(shared) > min(len(a), len(b))
}

// plateau returns the rate a second at which many of the busiest windows lie, and those windows, or 0.
func plateau(commands []fitting.Command, order []int, cost func(*fitting.Command) float64) (rate float64, steady []int) {
	const window, fewest, width = 200, 4, 0.03
	var rates []float64
	for from := 0; from+window < len(order); from += window {
		sum, queued := 0.0, 0
		for _, i := range order[from+1 : from+window+1] {
			if sum += cost(&commands[i]); commands[i].Load > 1 {
				queued++
			}
		}
		took := commands[order[from+window]].Completed - commands[order[from]].Completed
		if queued < window*9/10 || took <= 0 {
			sum = 0
		}
		rates = append(rates, sum/max(took.Seconds(), 1e-9))
	}
	for _, candidate := range series.Spaced(rates, 200, 1) {
		var near []int
		above, sum := 0, 0.0
		for i, r := range rates {
			if r > candidate*(1+width) {
				above++
			} else if r >= candidate*(1-width) {
				near, sum = append(near, i), sum+r
			}
		}
		// A few windows may spend what was saved up.
		if candidate > 0 && len(near) >= max(fewest, len(rates)/25, 2*above, len(steady)+1) {
			rate, steady = sum/float64(len(near)), near
		}
	}
	return rate, steady
}

// admit sets a cap at about the given rate, with the least burst under which every command could have started
// in time. It leaves the cap off unless waiting for it then explains much of the latency.
func admit(commands []fitting.Command, l *profile.Learnt, limit *float64, rate float64) {
	quickest := series.Quantile(commands, 0.01, (*fitting.Command).LatencyMs)
	// waits returns the share of commands that would have started too late, and the share of the latency that is waiting.
	waits := func() (late, waiting float64) {
		gate, total := l.Gate(), 1e-9
		for i := range commands {
			c := &commands[i]
			wait := (gate.Pass(c.Dispatched, c.Sectors) - c.Dispatched).Milliseconds()
			if wait > 0 && wait > c.LatencyMs()-quickest/2 {
				late += 1 / float64(len(commands))
			}
			waiting, total = waiting+wait, total+c.LatencyMs()
		}
		return late, waiting / total
	}
	const tolerated = 0.01
	best, bestWaiting := *l, 0.0
	_, before := waits()
	for _, burst := range []float64{0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000} {
		if best.BurstMs > 0 && before > 0 && burst != best.BurstMs {
			continue // the caps share one
		}
		// A rate that is a little too low gives a wait that grows without end, so the least that does not is found by bisection.
		low, high := 0.95*rate, 1.05*rate
		l.BurstMs = burst
		for range 20 {
			*limit = (low + high) / 2
			if late, _ := waits(); late > tolerated {
				low = *limit
			} else {
				high = *limit
			}
		}
		*limit = high
		if late, waiting := waits(); late <= tolerated && waiting > max(bestWaiting+0.005, before+0.1) {
			best, bestWaiting = *l, waiting
		}
	}
	*l = best
}
