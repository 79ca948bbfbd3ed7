package advise

import (
	"cmp"
	"slices"
	"testing"

	"blksim/internal/stats"
	"blksim/parquet"
)

// searched returns a search for the best read p99, in which each figure of the baseline is 100.
func searched(tried ...*outcome) *search {
	before := figures(100, 100, 100)
	s := &search{reference: before, tried: tried, adviser: &adviser{
		goal:  newGoal(new(stats.MustMetric("read-p99")), before, before),
		space: space{baseline: candidate{scheduler: "none"}, schedulers: []string{"none", "bfq", "kyber"}},
	}}
	slices.SortStableFunc(s.tried, func(a, b *outcome) int { return cmp.Compare(s.cost(a), s.cost(b)) })
	return s
}

func ran(after *stats.Summary, scheduler string, ioprio ...string) *outcome {
	return &outcome{candidate: candidate{scheduler: scheduler, ioprio: ioprio}, run: &parquet.Run{Summary: *after}}
}

func expectLabels(t *testing.T, candidates []candidate, want ...string) {
	t.Helper()
	var labels []string
	for _, c := range candidates {
		labels = append(labels, c.label())
	}
	if !slices.Equal(labels, want) {
		t.Errorf("got %q, want %q", labels, want)
	}
}

func TestFinalistsGetTheirGainsInDifferentWays(t *testing.T) {
	s := searched(
		ran(figures(100, 10, 100), "bfq:low_latency=0"),
		ran(figures(100, 11, 100), "bfq:low_latency=0", "db=be:0"),
		ran(figures(100, 20, 100), "bfq", "db=be:0"),
		ran(figures(100, 25, 100), "bfq", "dd=idle"),
		ran(figures(100, 30, 100), "bfq:slice_idle=0"),
		ran(figures(100, 50, 100), "bfq"),
		ran(figures(100, 60, 100), "kyber"),
	)
	expectLabels(t, s.finalists(), "bfq:low_latency=0", "bfq db=be:0", "bfq", "kyber")
}

func TestAnExcerptDropsOnlyAClearNetLoss(t *testing.T) {
	s := searched(ran(figures(100, 100, 100), "none"), ran(figures(130, 80, 100), "bfq"), ran(figures(170, 80, 100), "kyber"))
	expectLabels(t, s.contenders(), "bfq")
	expectLabels(t, s.finalists())
}
