package fitting

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"blksim/blockio"
)

// Loss scores a model's latencies for a script's commands. Less is better.
type Loss func(latencies []float64) float64

// group is the commands of one class that are alike in size, and in whether they had the device to themselves.
type group struct {
	members          []int
	captured, sorted []float64
	// weight is the mean of its shares of the commands and of the device's time.
	weight float64
}

func (s *Script) groups() []group {
	const large = 64 * blockio.KiB
	all := make([]group, 4*ClassCount)
	var count, busy float64
	for i := range s.Commands {
		if c := &s.Commands[i]; !c.HeldOut {
			count, busy = count+1, busy+c.BusyMs()
		}
	}
	for i := range s.Commands {
		c := &s.Commands[i]
		if c.HeldOut {
			continue
		}
		at := 4 * int(c.Class)
		if c.Sectors >= large {
			at += 2
		}
		if c.Load > 1 {
			at++
		}
		g := &all[at]
		g.members, g.captured = append(g.members, i), append(g.captured, c.LatencyMs())
		g.weight += (1/count + c.BusyMs()/max(busy, 1e-9)) / 2
	}
	for i := range all {
		all[i].sorted = slices.Sorted(slices.Values(all[i].captured))
	}
	return all
}

// Misfit returns the general loss: a weighted mean of each group's relative error. That is the distance
// between the two distributions and between their means, and by the given share between each command's two latencies.
func (s *Script) Misfit(paired float64) Loss {
	groups := s.groups()
	var simulated []float64
	return func(latencies []float64) (loss float64) {
		for _, g := range groups {
			if len(g.members) == 0 {
				continue
			}
			simulated = simulated[:0]
			for _, i := range g.members {
				simulated = append(simulated, latencies[i])
			}
			ours, theirs := floats.Sum(simulated), floats.Sum(g.captured)
			gap := paired * floats.Distance(g.captured, simulated, 1)
			if paired < 1 {
				slices.Sort(simulated)
				gap += (1 - paired) * (floats.Distance(g.sorted, simulated, 1) + math.Abs(ours-theirs)) / 2
			}
			// The geometric mean makes half and double equally wrong, and the logarithm keeps one group from drowning the rest.
			loss += g.weight * math.Log1p(gap/max(math.Sqrt(ours*theirs), 1e-3*gap, 1e-9))
		}
		return loss
	}
}
