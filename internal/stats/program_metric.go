package stats

import (
	"fmt"
	"slices"
	"strings"

	"blksim/internal/program"
	"blksim/internal/spec"
)

// runOnly names the metrics that a program does not have.
var runOnly = []string{"tps", "fairness", "merge-ratio", "utilisation"}

// For returns the metric of one program's requests alone. Its elapsed time runs from the start of the run.
func (m Metric) For(name string) Metric {
	whole := m.get
	if m.Name == "elapsed" {
		m.Title = "finish time"
	}
	m.Program, m.Name, m.Column, m.Title = name, name+":"+m.Name, name+":"+m.Column, name+"'s "+m.Title
	needsFinish := strings.HasSuffix(m.Name, ":elapsed")
	m.get = func(s *Summary) *float64 {
		p := s.Program(name)
		if p == nil || needsFinish && p.Finished == nil {
			return nil
		}
		own := Summary{Throughput: p.Throughput, IOPS: p.IOPS, Latency: p.Latency, ReadLatency: p.ReadLatency, WriteLatency: p.WriteLatency}
		if needsFinish {
			for i := range s.Programs {
				own.Elapsed = max(own.Elapsed, *p.Finished-s.Programs[i].FirstQueued)
			}
		}
		return whole(&own)
	}
	return m
}

func parseProgramMetric(name, figure string) (Metric, error) {
	m, err := ParseMetric(figure)
	switch {
	case err != nil:
		return Metric{}, err
	case name == "":
		return Metric{}, spec.Errorf("metric %q: want a program's name before the colon, as in postgres:%s", ":"+figure, m.Name)
	case slices.Contains(runOnly, m.Name):
		return Metric{}, spec.Errorf("%s is a figure of a whole run; a program has throughput, iops, elapsed and the latencies, such as read-p99", m.Name)
	}
	return m.For(program.Name(name)), nil
}

// Check reports a metric whose program is not in a run, and names those that are.
func (m Metric) Check(s *Summary) error {
	const mostNamed = 20
	if m.Program == "" || s.Program(m.Program) != nil {
		return nil
	}
	var names []string
	for _, p := range s.Programs[:min(len(s.Programs), mostNamed)] {
		if p.Name != "" {
			names = append(names, p.Name)
		}
	}
	switch {
	case len(s.Programs) == 0:
		return fmt.Errorf("%s: these results have no programs table; run them again to get one", m.Name)
	case len(names) == 0:
		return fmt.Errorf("%s: the input does not name its processes, so it has no programs", m.Name)
	}
	return spec.UnknownName("program", m.Program, names)
}
