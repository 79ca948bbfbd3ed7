package stats

import "blksim/blockio"

// CPUBound is the load at which the CPUs are taken to limit a workload.
const CPUBound = 0.7

// CPULoad is how many of a run's processes compute or wait to, for each of some CPUs. It is 0 if their number is not known.
func CPULoad(s *Summary, cpus int) float64 {
	if cpus <= 0 || s.Elapsed <= 0 {
		return 0
	}
	var computing blockio.Time
	for _, p := range s.Programs {
		if p.Computing != nil {
			computing += *p.Computing
		}
	}
	return float64(computing) / float64(s.Elapsed) / float64(cpus)
}
