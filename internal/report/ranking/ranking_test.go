package ranking

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"blksim/internal/report/ranking/rankingtest"
	"blksim/internal/stats"
)

func expectText(t *testing.T, r *Ranking, want string) {
	t.Helper()
	var got strings.Builder
	if err := r.WriteText(&got); err != nil || got.String() != want {
		t.Errorf("got\n%s\nwant\n%s", &got, want)
	}
}

func TestRankingWithoutRepeats(t *testing.T) {
	runs := rankingtest.Runs(rankingtest.Of("none", 10, 80, 0.5), rankingtest.Of("bfq", 9.9, 20, 0.9), rankingtest.Of("\x1b[2Jkyber", 12, 2000, 0.7), rankingtest.Of("idle", 0, 0, 0))
	runs[3].Summary = stats.Summary{}
	expectText(t, Rank(runs, throughput), `Ranked by throughput, highest first. The change is against the first run, the baseline.

#   configuration  throughput     mean      p99      max  merged  fairness  in kernel    change
1   \x1b[2Jkyber    12.0 MB/s   1.00 s   2.00 s   4.00 s     25%      0.70         no      +20%
2=  none            10.0 MB/s  40.0 ms  80.0 ms   160 ms     25%      0.50        yes  baseline
2=  bfq             9.90 MB/s  10.0 ms  20.0 ms  40.0 ms     25%      0.90        yes     -1.0%
4   idle                    -        -        -        -       -         -         no         -

Where "in kernel" is no, today's kernels lack the configuration, so it cannot be applied.
= marks a tie: within 2%, the noise assumed when there are no repeats.
`)
}

func TestRepeatsAreOneRow(t *testing.T) {
	runs := rankingtest.Runs(rankingtest.Of("none", 9, 80, 1), rankingtest.Of("none", 10, 81, 1), rankingtest.Of("none", 11, 82, 1), rankingtest.Of("bfq", 11, 20, 1), rankingtest.Of("bfq", 12, 20, 1))
	expectText(t, Rank(runs, p99), `Ranked by p99 latency, lowest first. The change is against the first run, the baseline.

#  configuration  throughput     mean            p99      max  merged  fairness    change
1  bfq             11.5 MB/s  10.0 ms  20.0 ms ±0.0%  40.0 ms     25%      1.00      -75%
2  none            10.0 MB/s  40.5 ms  81.0 ms ±3.1%   162 ms     25%      1.00  baseline

Figures are means over repeats; ± is the 95% confidence interval.
`)
	if rows := Rank(runs, throughput).Rows; !rows[0].Tied || rows[1].Rank != 1 {
		t.Error("15% is not a tie when seeds differ by 10%")
	}
}

func TestSmallStepsDoNotChainIntoOneTie(t *testing.T) {
	var ranks []int
	for _, row := range Rank(rankingtest.Runs(rankingtest.Of("a", 100, 1, 1), rankingtest.Of("b", 98.5, 1, 1), rankingtest.Of("c", 97, 1, 1)), throughput).Rows {
		ranks = append(ranks, row.Rank)
	}
	if fmt.Sprint(ranks) != "[1 1 3]" {
		t.Errorf("ranks %v", ranks)
	}
}

func TestIntervalIsStudents(t *testing.T) {
	if e := EstimateOf([]float64{9, 10, 11}); e.Mean != 10 || math.Abs(e.Margin-4.303/math.Sqrt(3)) > 0.001 {
		t.Errorf("%+v", e)
	}
}

func TestClashingLabelsAreToldApart(t *testing.T) {
	runs := rankingtest.Runs(rankingtest.Of("none", 2, 1, 1), rankingtest.Of("none", 1, 1, 1))
	runs[0].QueueDepth, runs[1].QueueDepth = 4, 8
	if rows := Rank(runs, throughput).Rows; rows[0].Label != "none queue_depth=4" || rows[1].Label != "none queue_depth=8" {
		t.Errorf("%q and %q", rows[0].Label, rows[1].Label)
	}
}

func TestJSON(t *testing.T) {
	text, _ := json.Marshal(Rank(rankingtest.Runs(rankingtest.Of("none", 10, 80, 0.5), rankingtest.Of("bfq", 15, 20, 0.9)), throughput))
	for _, want := range []string{
		`{"ranked_by":"throughput","ranking":[{"rank":1,"tied":false,"label":"bfq",`, `"run_ids":["r1"],"baseline":false,"change":0.5,`,
		`"latency_p99_ns":20000000`, `"read_latency_p99_ns":null`,
	} {
		if !strings.Contains(string(text), want) {
			t.Errorf("no %s in %s", want, text)
		}
	}
}

func TestEachInputIsRankedOnItsOwn(t *testing.T) {
	runs := rankingtest.Runs(rankingtest.Of("none", 10, 8, 1), rankingtest.Of("none", 100, 8, 1), rankingtest.Of("bfq", 20, 8, 1), rankingtest.Of("bfq", 50, 8, 1))
	for i := range runs {
		runs[i].Input, runs[i].InputDigest = "sda", []string{"aa", "bb"}[i%2]
	}
	var got []string
	for _, row := range Rank(runs, throughput).Table(10).Rows {
		got = append(got, strings.Join(append(row[:2], row[len(row)-2:]...), " "))
	}
	if want := "1 bfq sda (aa) +100%, 2 none sda (aa) baseline, 1 none sda (bb) baseline, 2 bfq sda (bb) -50%"; strings.Join(got, ", ") != want {
		t.Error(got)
	}
}

func TestAProgramsLossIsACost(t *testing.T) {
	runs := rankingtest.Runs(rankingtest.Of("none", 10, 8, 1), rankingtest.Of("bfq", 12, 8, 1))
	for i := range runs {
		runs[i].Programs = []stats.Program{
			{Name: "db", Requests: 100, Latency: &stats.Latency{Mean: 10}}, {Name: "tar", Requests: 100, Latency: &stats.Latency{Mean: 10 << i}},
		}
	}
	rows := GroupRepeats(runs)
	if got := fmt.Sprint(Costs(rows[1], rows[0])); got != "[tar's mean latency +100%]" {
		t.Error(got)
	}
}
