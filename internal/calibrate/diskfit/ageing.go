package diskfit

import (
	"cmp"
	"math"
	"slices"

	"blksim/internal/calibrate/series"
)

// How much a drive forgives an old command decides whether a stream can shut other readers out, yet it hardly moves the
// latencies of a trace as a whole. So it is fitted to the drive's own choices: the command that it took must have seemed
// nearer than each that it left, and the wait for the platter that those would have had is taken to be uniform.

var ageings = []float64{0, 0.001, 0.002, 0.003, 0.005, 0.007, 0.01, 0.014, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3}

const (
	// mostChoices bounds the work. Those in which the ages differed most are kept.
	mostChoices = 4000
	// unexplained is the share of choices that may have had causes which the trace hides.
	unexplained = 0.02
	// ruledOut is by how much a value's log-likelihood must fall short of the best.
	ruledOut = 5
)

func (c *choice) logLikelihood(ageing float64) float64 {
	chance := 1.0
	for _, r := range c.passed {
		chance *= series.Clamp(1-(r.nearerMs+ageing*r.olderMs)/r.spreadMs, 0, 1)
	}
	return math.Log(unexplained/float64(len(c.passed)+1) + chance)
}

// fitAgeing takes the usual value unless the choices rule it out, and notes the least that they allow.
func (f *Fitter) fitAgeing(choices []choice) {
	slices.SortStableFunc(choices, func(a, b choice) int { return cmp.Compare(b.widestMs, a.widestMs) })
	likelihoods := map[float64]float64{}
	for _, ageing := range ageings {
		for i := range choices[:min(len(choices), mostChoices)] {
			likelihoods[ageing] += choices[i].logLikelihood(ageing)
		}
	}
	best := slices.MaxFunc(ageings, func(a, b float64) int { return cmp.Compare(likelihoods[a], likelihoods[b]) })
	allowed := series.Filter(ageings, func(ageing *float64) bool { return likelihoods[*ageing] > likelihoods[best]-ruledOut })
	least, most := allowed[0], allowed[len(allowed)-1]
	if f.leastAgeing = least; most <= 4*max(least, ageings[1]) {
		f.Disk.Ageing = best
		return
	}
	f.Disk.Ageing = series.Clamp(f.Disk.Ageing, least, most)
	f.Doubt("the drive seldom kept a command waiting for long", "ageing")
}
