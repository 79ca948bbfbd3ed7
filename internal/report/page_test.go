package report

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/advise/answer"
	"blksim/internal/stats"
	"blksim/parquet"
)

const hostile = "<script>x</script>"

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// summaryOf simulates two processes on two disks, each request taking about service.
func summaryOf(requests int, service blockio.Time) stats.Summary {
	var c stats.Collector
	for i := range int64(requests) {
		start, took := blockio.Time(i)*service, service/2+blockio.Time(i*7919)%service
		r := blockio.Request{
			ID: i, CommandID: i, PID: int32(1 + i%2), Process: []string{hostile, "db"}[i%2], Op: blockio.Op(i % 2), Sector: blockio.Sector(i * i % 9973), Sectors: 8,
			Queued: start, Dispatched: start + service/4, Completed: start + service/4 + took, CapturedLatency: 2 * took,
		}
		c.DiskOp(&blockio.DiskOp{Disk: int(i % 2), PID: r.PID, Arrived: r.Dispatched, Started: r.Dispatched, Completed: r.Completed, Seek: took})
		c.Request(&r)
	}
	return c.Summary(int64(requests))
}

func sweepOf(schedulers []string, depths, requests int) []parquet.Run {
	var runs []parquet.Run
	for s, scheduler := range schedulers {
		for depth := 1; depth <= depths; depth++ {
			runs = append(runs, parquet.Run{
				ID: fmt.Sprint("r", len(runs)), Position: len(runs), Label: fmt.Sprint(scheduler, " queue_depth=", depth),
				Config: parquet.Config{
					Input: "sda" + hostile[:8], Scheduler: scheduler, QueueDepth: depth, Mode: "closed", Disk: hostile,
					Swept: map[string]string{"scheduler": scheduler, "queue_depth": fmt.Sprint(depth)},
				},
				DiskSource: "typical", Health: []string{hostile}, Summary: summaryOf(requests, blockio.Time(4e6+1e6*s+8e6/depth)),
			})
		}
	}
	return runs
}

// pageOf writes runs to a folder, and returns the path and text of its report.
func pageOf(t *testing.T, format parquet.Format, runs []parquet.Run) (path, page string) {
	t.Helper()
	folder, err := parquet.OpenFolder(t.TempDir(), format)
	check(t, err)
	for _, run := range runs {
		w, err := folder.Begin(run.ID, parquet.Rows{})
		check(t, err)
		check(t, w.Commit(run))
	}
	path, err = WriteHTML(t.Context(), folder.Dir())
	check(t, err)
	content, err := os.ReadFile(path)
	check(t, err)
	for _, fault := range []string{"<script", "NaN", "Inf", "%!", "ZgotmplZ"} {
		if strings.Contains(string(content), fault) {
			t.Errorf("the page contains %s", fault)
		}
	}
	return path, string(content)
}

func TestPageHasEveryChartInEveryFormat(t *testing.T) {
	runs := sweepOf([]string{"none", hostile}, 2, 300)
	_, page := pageOf(t, parquet.Parquet, runs)
	for _, want := range []string{
		"Best for throughput", "Best for tail latency", "Best for fairness", "are assumed to be noise",
		"Throughput against p99 latency", "Latency distribution", "as captured", "Where the time went", "Throughput by queue_depth",
		"Latency over time", "Position against time", "IOPS over time", "Request sizes", "Seek distances", "Program by program", "Predicted against captured",
		"Queue depths", "Shares by process", "Utilisation by disk",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	for _, format := range []parquet.Format{parquet.Arrow, parquet.CSV} {
		if _, other := pageOf(t, format, runs); other != page {
			t.Errorf("the page from %s differs", format)
		}
	}
}

func TestPagesWithLittleToShow(t *testing.T) {
	var c stats.Collector
	c.Request(&blockio.Request{PID: blockio.Unknown, Dispatched: blockio.Unknown, Completed: blockio.Unknown, CapturedLatency: blockio.Unknown})
	capture := parquet.Run{ID: "capture", Config: parquet.Config{Mode: parquet.ModeCaptured}, Summary: c.Summary(blockio.Unknown)}
	if _, page := pageOf(t, parquet.CSV, []parquet.Run{capture}); !strings.Contains(page, "nothing is simulated") || strings.Contains(page, "Best for") {
		t.Error("a capture's page is wrong")
	}
	for requests := range 3 {
		pageOf(t, parquet.CSV, sweepOf([]string{"none"}, 1, requests))
		pageOf(t, parquet.CSV, append(sweepOf([]string{"none"}, 2, requests), capture))
	}
}

func TestPageStaysSmall(t *testing.T) {
	r := reportOf(sweepOf([]string{"none", "bfq", "kyber"}, 1000, 3))
	r.dir = t.TempDir()
	long := summaryOf(200_000, blockio.Millisecond)
	for _, row := range r.rows[:mostFeatured] {
		r.featured = append(r.featured, featured{row, long.Detail, "red"})
	}
	path, err := r.WritePage()
	check(t, err)
	if info, _ := os.Stat(path); info.Size() > 500_000 {
		t.Errorf("%d bytes", info.Size())
	}
}

func TestKilledSweepSaysThatRunsAreMissing(t *testing.T) {
	runs := sweepOf([]string{"none", "bfq"}, 2, 3)
	if _, page := pageOf(t, parquet.CSV, runs); strings.Contains(page, "missing") {
		t.Error("a whole sweep lacks nothing")
	}
	if _, page := pageOf(t, parquet.CSV, runs[1:]); !strings.Contains(page, "1 of 4 did not finish") || !strings.Contains(page, "baseline is among them") {
		t.Error("a gap in the positions went unseen")
	}
	runs[0].GridRuns = 4
	if _, page := pageOf(t, parquet.CSV, runs[:1]); !strings.Contains(page, "3 of 4 did not finish") {
		t.Error("the grid's size went unseen")
	}
}

func TestAnUnsoundBaselineIsSaidFirst(t *testing.T) {
	runs := sweepOf([]string{"none", "bfq"}, 1, 3)
	runs[0].Trust, runs[0].TrustRemedies = "unsound", []string{"Add --as-captured."}
	_, page := pageOf(t, parquet.CSV, runs)
	if at := strings.Index(page, "These results are unsound"); at < 0 || at > strings.Index(page, `class="headline"`) || !strings.Contains(page, "--as-captured") {
		t.Error("the page hides that it is unsound")
	}
}

func TestAdviceLeadsThePage(t *testing.T) {
	runs := sweepOf([]string{"none", "bfq"}, 1, 200)
	runs[1].Trust, runs[1].TrustReasons = "doubtful", []string{"A reason of the run."}
	path, _ := pageOf(t, parquet.CSV, runs)
	pageWith := func(recommended string) string {
		text, err := json.Marshal(answer.Answer{
			Goal: "db:p99", Headline: "Use bfq " + hostile, Change: true, Diagnosis: answer.Diagnosis{Text: "Seeks limit it."}, Trust: "doubtful",
			Baseline: &answer.Choice{RunID: "r0"}, Recommended: &answer.Choice{RunID: recommended}, Commands: []string{"echo bfq > x"}, Undo: []string{"echo none > x"},
			Gains: []answer.Effect{{Metric: "db:p99", Before: 20e6, After: 5e6, Low: -0.8, High: -0.7}},
		})
		check(t, err)
		check(t, os.WriteFile(filepath.Join(filepath.Dir(path), answer.FileName), text, 0o666))
		_, err = WriteHTML(t.Context(), filepath.Dir(path))
		check(t, err)
		page, err := os.ReadFile(path)
		check(t, err)
		return string(page)
	}
	page := pageWith("r1")
	for _, want := range []string{"Use bfq &lt;script", "Seeks limit it.", "-80% to -70%", "echo none &gt; x", "A reason of the run.", "Ranked by db&#39;s p99"} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if strings.Contains(page, "Best for") || strings.Contains(pageWith("gone"), "Use bfq") {
		t.Error("the page has a second verdict, or advice about other runs")
	}
}

// The folder was written by the first release, and must never be regenerated.
func TestVersionOneFolderStillOpens(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "results")
	check(t, os.CopyFS(dir, os.DirFS("../../testdata/results-v1")))
	r, err := Load(t.Context(), dir, "p99")
	check(t, err)
	_, err = r.WritePage()
	check(t, err)
	best := r.featured[0]
	got := fmt.Sprint(len(r.runs), " ", r.Ranking.Rows[0].Label, " ", r.Ranking.Rows[0].First().Latency.P99, " ", len(best.Processes), " ", len(best.Timeline))
	if want := "2 none 71.96459ms 10 237"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// The folder was written by the release that added programs and advice, and must never be regenerated.
func TestVersionOneAdviceStillOpens(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "results")
	check(t, os.CopyFS(dir, os.DirFS("../../testdata/results-v1-advice")))
	r, err := Load(t.Context(), dir, "")
	check(t, err)
	_, err = r.WritePage()
	check(t, err)
	best := r.Ranking.Rows[0].First()
	got := fmt.Sprintln(r.Ranking.Metric.Name, r.answer.Recommended.Scheduler, best.Trust, *best.WBTLatUsec, best.Program("fio").Latency.Mean, *best.Program("dd").Waiting)
	if want := "fio:read-mean bfq doubtful 0 6.899409ms 1.678360011s\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}
