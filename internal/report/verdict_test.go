package report

import (
	"fmt"
	"strings"
	"testing"

	"blksim/internal/report/ranking"
	"blksim/internal/report/ranking/rankingtest"
	"blksim/parquet"
)

func reportOf(runs []parquet.Run) *Report {
	r := &Report{runs: runs, rows: ranking.GroupRepeats(runs)}
	r.Ranking, r.verdicts = ranking.RankRows(r.rows, throughput), decide(r.rows, throughput)
	return r
}

func TestHeadline(t *testing.T) {
	baseline := rankingtest.Of("none", 10, 80, 0.9)
	for name, c := range map[string]struct {
		others []rankingtest.Result
		want   string
	}{
		"noise is no reason to change": {
			[]rankingtest.Result{rankingtest.Of("bfq", 10.1, 78, 0.91)}, "Keep none. Nothing tried beats it by more than the noise. []"},
		"each winner has its costs, and fairness does not pay for them": {
			[]rankingtest.Result{rankingtest.Of("bfq", 8, 20, 0.99), rankingtest.Of("kyber", 12, 80, 0.9)},
			"In place of none, choose [{kyber throughput (+20%) } {bfq p99 latency (-75%) throughput -20%}]"},
		"a tie goes to the better tail": {
			[]rankingtest.Result{rankingtest.Of("bfq", 20, 200, 0.9), rankingtest.Of("kyber", 19.9, 90, 0.9)}, "In place of none, choose [{kyber throughput (+99%) mean latency +12%, p99 latency +12% and max latency +12%}]"},
		"only what can be installed is advised": {
			[]rankingtest.Result{rankingtest.Of("cfq", 30, 80, 0.9), rankingtest.Of("bfq", 15, 80, 0.9)}, "In place of none, choose [{bfq throughput (+50%) }]"},
		"each winner is named once": {
			[]rankingtest.Result{rankingtest.Of("bfq", 10, 20, 0.99)}, "In place of none, choose [{bfq p99 latency (-75%) and fairness (+10%) }]"},
		"a net loss is no advice": {
			[]rankingtest.Result{rankingtest.Of("bfq", 6.9, 80, 0.966)}, "Keep none. Nothing tried gains more than it loses. []"},
		"a winner that kernels lack": {
			[]rankingtest.Result{rankingtest.Of("satf", 30, 80, 0.9)}, "Keep none. Nothing tried that today's kernels have beats it by more than the noise. []"},
	} {
		lead, choices := reportOf(rankingtest.Runs(append([]rankingtest.Result{baseline}, c.others...)...)).headline()
		for i := range choices {
			choices[i].row = nil
		}
		if got := strings.ReplaceAll(fmt.Sprint(lead, " ", choices), " <nil>", ""); got != c.want {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestDifferentWorkloadsAreNotAlternatives(t *testing.T) {
	runs := rankingtest.Runs(rankingtest.Of("none", 10, 80, 0.9), rankingtest.Of("bfq", 20, 80, 0.9))
	runs[1].Speed = 2
	if lead, choices := reportOf(runs).headline(); choices != nil || !strings.Contains(lead, "differ in their workload") {
		t.Error(lead, choices)
	}
}

func TestVerdictStatesItsCost(t *testing.T) {
	verdicts := reportOf(rankingtest.Runs(rankingtest.Of("none", 10, 80, 0.9), rankingtest.Of("cfq", 8, 20, 0.9), rankingtest.Of("kyber", 12, 60, 0.9))).verdicts
	tail := verdicts[1]
	if tail.Winner != "cfq" || tail.Alternative != "The best that they have is kyber, with 60.0 ms." ||
		tail.Cost != "Against the baseline, throughput -20%. With it, throughput is 8.00 MB/s where 12.0 MB/s is possible." {
		t.Errorf("%+v", tail)
	}
	if verdicts[2].Winner != "A tie" {
		t.Errorf("%+v", verdicts[2])
	}
}

func TestFarDeviceIsAWeakGround(t *testing.T) {
	runs := rankingtest.Runs(rankingtest.Of("none", 10, 80, 0.9), rankingtest.Of("bfq", 20, 80, 0.9))
	runs[0].DeviceError, runs[1].DeviceError = new(1.5), new(-0.6)
	if got := caution(reportOf(runs).grounds()); got != "match to the capture" {
		t.Errorf("caution: %q", got)
	}
	runs[1].DeviceError = new(0.05)
	if got := caution(reportOf(runs).grounds()); got != "" {
		t.Errorf("other hardware, tried on purpose, gives the caution %q", got)
	}
}

func TestNumbersWithinSpecsAreSwept(t *testing.T) {
	var got []string
	for _, p := range splitSpecs("array", []string{"raid5:disks=16,chunk=1m", "raid5:disks=4,chunk=64k", "raid10:disks=4,chunk=64k,layout=f2"}) {
		got = append(got, fmt.Sprint(p.name, p.levels, p.positions != nil))
	}
	if want := "array.disks[4 16] true; array.chunk[64k 1m] true; array[raid5 raid10:layout=f2] false"; strings.Join(got, "; ") != want {
		t.Error(got)
	}
}
