package stats

import "testing"

func TestParseAndFormat(t *testing.T) {
	for _, c := range []struct{ metric, text, want string }{
		{"write-p99", "200ms", "200 ms"}, {"READ_P99", "1500us", "1.50 ms"}, {"max", "999.9 ms", "1.00 s"},
		{"throughput", "50mb/s", "50.0 MB/s"}, {"throughput", "1MiB/s", "1.05 MB/s"},
		{"iops", "12k", "12000"}, {"fairness", "0.9", "0.90"}, {"merge-ratio", "0.25", "25%"}, {"utilisation", "80%", "80%"},
		{"p99", "200", ""}, {"p99", "-1ms", ""}, {"p99", "NaNms", ""}, {"iops", "inf", ""}, {"throughput", "5ms", ""},
	} {
		m, got := MustMetric(c.metric), ""
		if value, err := m.Parse(c.text); err == nil {
			got = m.Format(value)
		}
		if got != c.want {
			t.Errorf("%s %q gives %q, want %q", c.metric, c.text, got, c.want)
		}
	}
}

func TestMetricsKnowTheirDirectionAndAbsence(t *testing.T) {
	if !MustMetric("throughput").Better(2, 1) || !MustMetric("p99").Better(1, 2) || MustMetric("p99").Better(1, 1) {
		t.Error("wrong direction")
	}
	s := Summary{WriteLatency: &Latency{P99: 7}}
	if _, known := MustMetric("read-p99").Value(&s); known {
		t.Error("a run without reads has a read p99")
	}
	if value, _ := MustMetric("write-p99").Value(&s); value != 7 {
		t.Errorf("write p99 is %v", value)
	}
}
