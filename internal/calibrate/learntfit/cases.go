// Package learntfit describes a device by its latencies and caps, with no theory of how it works.
package learntfit

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"slices"
	"strconv"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// fewestInCase is how many commands make a distribution worth keeping.
const fewestInCase = 12

// Fit learns the device.
func Fit(f *fitting.Fitter) {
	commands := slices.Clone(f.Commands)
	l := &profile.Learnt{}
	fitCaps(f, l)
	// The wait for the caps is taken out, so that a what-if that lifts them lifts it too.
	gate := l.Gate()
	for i := range commands {
		if c := &commands[i]; c.Op <= blockio.Write {
			c.Dispatched = min(gate.Pass(c.Dispatched, c.Sectors), c.Completed)
		}
	}
	slices.SortStableFunc(commands, func(a, b fitting.Command) int { return cmp.Compare(a.Dispatched, b.Dispatched) })
	fitting.Classify(commands)
	l.TransferMBPerS, l.Cases = transferRate(commands), cases(commands)
	f.Learnt = l

	const usualChannels = 16
	deepest := min(fitting.NewScript(commands).Deepest, 1<<15)
	l.Channels = max(2*deepest, usualChannels)
	f.Doubt(fmt.Sprintf("the trace shows loads of up to %d, and heavier ones are taken to cost the same until this many", deepest), "channels")
	f.Vary(false, "no more parallelism than was seen", func(d *profile.Description) { d.Learnt.Channels = deepest })
	f.Vary(true, "no limit to parallelism", func(d *profile.Description) { d.Learnt.Channels = 0 })
	for op := range blockio.Flush + 1 {
		if !f.Has(op) && op <= blockio.Write {
			f.Doubt(fmt.Sprintf("no %s commands, so they cost what the others do", op), "cases")
		}
	}
}

// key names a case. Sizes and loads go by their number of bits.
type key struct {
	op                          blockio.Op
	fua, sequential, size, load int
}

func (k key) compare(other key) int {
	return cmp.Or(cmp.Compare(k.op, other.op), k.fua-other.fua, k.sequential-other.sequential, k.size-other.size, k.load-other.load)
}

// cases groups the commands. Those of a rare kind are pooled with others, by ever coarser keys.
func cases(commands []fitting.Command) (all []profile.Case) {
	groups := map[key][]*fitting.Command{}
	var streams profile.Streams
	for i := range commands {
		c := &commands[i]
		k := key{op: min(c.Op, blockio.Flush), size: bits.Len64(uint64(c.Sectors)), load: bits.Len32(uint32(c.Load))}
		if streams.Continues(c.Op, c.Sector, c.Sectors) {
			k.sequential = 1
		}
		if c.Class == fitting.FUAWrites {
			k.fua = 1
		}
		if !c.HeldOut {
			groups[k] = append(groups[k], c)
		}
	}
	for _, coarser := range []func(key) key{
		func(k key) key { return key{k.op, k.fua, 0, k.size, k.load} },
		func(k key) key { return key{k.op, k.fua, 0, k.size / 3, k.load} },
		func(k key) key { return key{k.op, k.fua, 0, k.size / 2, k.load / 3} },
		func(k key) key { return key{op: k.op, fua: k.fua} },
		nil,
	} {
		rest := map[key][]*fitting.Command{}
		for _, k := range slices.SortedFunc(maps.Keys(groups), key.compare) {
			switch group := groups[k]; {
			case len(group) >= fewestInCase || coarser == nil:
				all = append(all, caseOf(k, group))
			default:
				rest[coarser(k)] = append(rest[coarser(k)], group...)
			}
		}
		groups = rest
	}
	return all
}

func caseOf(k key, group []*fitting.Command) profile.Case {
	var sectors, load float64
	latencies := make([]float64, len(group))
	for i, c := range group {
		sectors, load, latencies[i] = sectors+float64(c.Sectors), load+float64(c.Load), c.LatencyMs()
	}
	n := float64(len(group))
	return profile.Case{
		Op: k.op.String(), FUA: k.fua == 1, Sequential: k.sequential == 1, Sectors: blockio.Sector(math.Round(sectors / n)),
		Load: min(int(math.Round(load/n)), 1<<16), Ms: strata(latencies),
	}
}

// strata returns the mean latency in each stratum, to four figures. A command that straddles two counts towards both.
func strata(latencies []float64) []float64 {
	slices.Sort(latencies)
	means := make([]float64, len(profile.Strata))
	from := 0.0
	for s, share := range profile.Strata {
		to, sum := share*float64(len(latencies)), 0.0
		for i := int(from); float64(i) < to; i++ {
			sum += latencies[i] * (min(float64(i+1), to) - max(float64(i), from))
		}
		means[s], _ = strconv.ParseFloat(strconv.FormatFloat(sum/(to-from), 'g', 4, 64), 64)
		from = to
	}
	return means
}

// transferRate returns the bandwidth that explains why large commands take longer than small ones, or 0.
func transferRate(commands []fitting.Command) float64 {
	moved := series.Filter(commands, func(c *fitting.Command) bool { return c.Transfers() && !c.HeldOut })
	size := func(c *fitting.Command) float64 { return float64(c.Sectors) }
	smallest, largest := series.Quantile(moved, 0.3, size), series.Quantile(moved, 0.97, size)
	small := series.Filter(moved, func(c *fitting.Command) bool { return size(c) <= smallest })
	large := series.Filter(moved, func(c *fitting.Command) bool { return size(c) >= largest })
	// The quickest of each had little else to wait for.
	extra := series.Quantile(large, 0.1, (*fitting.Command).LatencyMs) - series.Quantile(small, 0.1, (*fitting.Command).LatencyMs)
	if largest < 2*smallest || extra <= 0 {
		return 0
	}
	return math.Ceil(fitting.MBPerS(extra / (series.Quantile(large, 0.1, size) - series.Quantile(small, 0.5, size))))
}
