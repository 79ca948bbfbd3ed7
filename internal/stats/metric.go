package stats

import (
	"strings"

	"blksim/blockio"
	"blksim/internal/spec"
)

// Metric is a figure by which runs are ranked, tuned or constrained.
type Metric struct {
	// Name is what the command line takes, and Title what a sentence uses.
	Name, Title string
	// Column is its column in the runs table, and its key in JSON.
	Column         string
	Unit           Unit
	HigherIsBetter bool
	// Tail marks a figure that rests on the slowest few requests, and so is noisier.
	Tail bool
	// Program is whose figure it is, or empty for the whole run's.
	Program string
	get     func(*Summary) *float64
}

// Value returns the metric in its unit's base: nanoseconds, bytes a second or a plain number.
// It reports false if the run has no such figure.
func (m Metric) Value(s *Summary) (float64, bool) {
	if value := m.get(s); value != nil {
		return *value, true
	}
	return 0, false
}

// Better reports whether a is strictly better than b.
func (m Metric) Better(a, b float64) bool { return a != b && a > b == m.HigherIsBetter }

// Format returns a value with its unit, such as "12.3 ms".
func (m Metric) Format(value float64) string { return m.Unit.Format(value) }

// Parse reads a value as a user writes it, such as "200ms" or "50MB/s".
func (m Metric) Parse(text string) (float64, error) { return m.Unit.Parse(text) }

// Metrics lists every metric.
var Metrics = allMetrics()

func allMetrics() []Metric {
	metrics := []Metric{
		{"throughput", "throughput", "throughput_bytes_per_s", BytesPerSecond, true, false, "", func(s *Summary) *float64 { return s.Throughput }},
		{"iops", "IOPS", "iops", PerSecond, true, false, "", func(s *Summary) *float64 { return s.IOPS }},
		{"tps", "transaction rate", "transactions_per_s", PerSecond, true, false, "", func(s *Summary) *float64 { return s.TPS }},
		{"elapsed", "elapsed time", "elapsed_ns", Nanoseconds, false, false, "", func(s *Summary) *float64 { return new(float64(s.Elapsed)) }},
	}
	metrics = append(metrics, latencyMetrics("", func(s *Summary) *Latency { return s.Latency })...)
	metrics = append(metrics, latencyMetrics("read-", func(s *Summary) *Latency { return s.ReadLatency })...)
	metrics = append(metrics, latencyMetrics("write-", func(s *Summary) *Latency { return s.WriteLatency })...)
	return append(metrics,
		Metric{"fairness", "fairness", "fairness", Index, true, false, "", func(s *Summary) *float64 { return s.Fairness }},
		Metric{"merge-ratio", "merge ratio", "merge_ratio", Share, true, false, "", func(s *Summary) *float64 { return s.MergeRatio }},
		Metric{"utilisation", "disk utilisation", "utilisation", Share, false, false, "", func(s *Summary) *float64 { return s.Utilisation }},
	)
}

func latencyMetrics(prefix string, of func(*Summary) *Latency) []Metric {
	metric := func(name string, pick func(*Latency) blockio.Time) Metric {
		return Metric{
			Name:   prefix + name,
			Title:  strings.ReplaceAll(prefix, "-", " ") + name + " latency",
			Column: strings.ReplaceAll(prefix, "-", "_") + "latency_" + strings.ReplaceAll(name, ".", "") + "_ns",
			Unit:   Nanoseconds,
			Tail:   name == "max" || strings.HasPrefix(name, "p99"),
			get: func(s *Summary) *float64 {
				if l := of(s); l != nil {
					return new(float64(pick(l)))
				}
				return nil
			},
		}
	}
	return []Metric{
		metric("mean", func(l *Latency) blockio.Time { return l.Mean }),
		metric("p50", func(l *Latency) blockio.Time { return l.P50 }),
		metric("p90", func(l *Latency) blockio.Time { return l.P90 }),
		metric("p99", func(l *Latency) blockio.Time { return l.P99 }),
		metric("p99.9", func(l *Latency) blockio.Time { return l.P999 }),
		metric("max", func(l *Latency) blockio.Time { return l.Max }),
	}
}

// MetricNames lists the names that [ParseMetric] takes.
func MetricNames() []string {
	var names []string
	for _, m := range Metrics {
		names = append(names, m.Name)
	}
	return names
}

// ParseMetric finds a metric by its name, which may follow a program's, as in postgres:read-p99. An unknown name is a usage error.
func ParseMetric(name string) (Metric, error) {
	if colon := strings.LastIndexByte(name, ':'); colon >= 0 {
		return parseProgramMetric(name[:colon], name[colon+1:])
	}
	for _, m := range Metrics {
		if strings.EqualFold(m.Name, strings.ReplaceAll(name, "_", "-")) {
			return m, nil
		}
	}
	return Metric{}, spec.UnknownName("metric", name, MetricNames())
}

// MustMetric is ParseMetric for a name that is written in the program.
func MustMetric(name string) Metric {
	m, err := ParseMetric(name)
	if err != nil {
		panic(err)
	}
	return m
}
