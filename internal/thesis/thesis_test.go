package thesis

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"blksim/blockio"
	"blksim/internal/experiment"
	"blksim/internal/experiment/gridfile"
	"blksim/internal/stats"
	"blksim/parquet"
)

const experiments = "../../experiments"

func load(t *testing.T, name string, quick bool) experiment.Grid {
	t.Helper()
	file, err := gridfile.Load(filepath.Join(experiments, name+".toml"), quick)
	if err != nil {
		t.Fatal(err)
	}
	return file.Grid
}

func TestEveryExperimentCanBePlanned(t *testing.T) {
	for _, name := range Names() {
		var sizes []int
		for _, quick := range []bool{false, true} {
			runs, err := experiment.Sweep{Grid: load(t, name, quick)}.List(context.Background())
			if err != nil {
				t.Fatal(err)
			}
			sizes = append(sizes, len(runs))
		}
		if sizes[1] == 0 || sizes[1] > sizes[0] {
			t.Errorf("%s has %d runs, and %d in its quick form", name, sizes[0], sizes[1])
		}
	}
}

// invented returns an experiment's grid with made-up results, for testing what is done with them.
func invented(t *testing.T, name string, bandwidth func(swept map[string]string) float64) table {
	points := []map[string]string{{}}
	for _, axis := range load(t, name, false).Axes {
		var next []map[string]string
		for _, point := range points {
			for _, level := range axis.Levels {
				if next = append(next, maps.Clone(point)); len(axis.Levels) > 1 {
					next[len(next)-1][axis.Name] = level.Label
				}
			}
		}
		points = next
	}
	var runs table
	for _, swept := range points {
		members, share, throughput := 1, 0.5, bandwidth(swept)*mib
		_, count, _ := strings.Cut(swept[byArray], "(")
		_, _ = fmt.Sscanf(count, "%d", &members) // a single disk has no count
		latency := &stats.Latency{Mean: blockio.Second, Max: 2 * blockio.Second}
		r := &parquet.Run{Summary: stats.Summary{
			Throughput: &throughput, TPS: &throughput, Latency: latency, Utilisation: &share, Fairness: &share, ReadBytes: 2 * mib, WriteBytes: mib,
			Elapsed: blockio.Second, DiskUtilisation: make([]float64, members),
			Detail: &stats.Detail{Processes: []stats.Process{{Name: "reader", ReadBytes: mib, DeviceShare: &share}}},
		}}
		r.Swept = swept
		runs = append(runs, r)
	}
	return runs
}

// This fails if the code names a variant or an axis that the experiment files do not.
func TestDocumentIsComplete(t *testing.T) {
	study, dir, serial := &Study{tables: map[string]table{}}, t.TempDir(), 0.0
	for _, name := range Names() {
		study.tables[name] = invented(t, name, func(map[string]string) float64 { serial++; return 10 + math.Sin(serial) })
	}
	if err := study.WriteDocument(dir); err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(filepath.Join(dir, "thesis.md"))
	if hole := regexp.MustCompile(`.*(NaN|%!|<no value>).*`).Find(text); hole != nil {
		t.Errorf("a figure is missing from: %s", hole)
	}
	links := regexp.MustCompile(`\]\((thesis/.*\.svg)\)`).FindAllSubmatch(text, -1)
	if files, _ := os.ReadDir(filepath.Join(dir, "thesis")); len(links) != len(files) {
		t.Errorf("%d charts are shown, and %d written", len(links), len(files))
	}
	for _, link := range links {
		svg, err := os.ReadFile(filepath.Join(dir, string(link[1])))
		if err == nil {
			err = xml.Unmarshal(svg, new(struct{}))
		}
		if err != nil || !regexp.MustCompile(`<polyline|<rect x=`).Match(svg) {
			t.Errorf("%s is broken or empty: %v", link[1], err)
		}
	}
}

func TestNothingHoldsWithoutResults(t *testing.T) {
	for i, f := range findings {
		// Finding 3 is worked out from the array's layout alone.
		if v := (Verdict{Parts: f.judge(nil)}); v.Outcome() != misses && i+1 != 3 {
			t.Errorf("finding %d: %s: %s", i+1, v.Outcome(), v.Ours())
		}
	}
}

// The thesis's own figures must meet the criteria, and a study in which nothing matters must not.
func TestCriteriaTellTheThesisFromNoEffect(t *testing.T) {
	theirs := map[string]func(map[string]string) float64{
		postmarkRuns: func(s map[string]string) float64 {
			return number(theirPostmark[s[byScheduler]][slices.Index([]string{"ext2", "xfs"}, s[byFS])])
		},
		anticipation: func(s map[string]string) float64 {
			if w := theirWindows[s[byArray]]; s[byScheduler] == as && number(s[byThink]) <= w.thinkUs && number(s[bySeekers]) < w.processes {
				return 1.5
			}
			return 1
		},
		queueDepth: func(s map[string]string) float64 {
			return map[string]float64{"16": 3.73, "32": 3.78, "64": 3.59, "256": 0.8 * 3.78}[s[byDepth]]
		},
	}
	for number, holdsAnyway := range map[int]bool{13: false, 14: true, 15: false, 16: true, 17: false} {
		f := findings[number-1]
		if v := (Verdict{Parts: f.judge(invented(t, f.experiment, theirs[f.experiment]))}); v.Outcome() != holds {
			t.Errorf("finding %d on the thesis's figures: %s", number, v.Ours())
		}
		flat := invented(t, f.experiment, func(map[string]string) float64 { return 1 })
		if v := (Verdict{Parts: f.judge(flat)}); (v.Outcome() == holds) != holdsAnyway {
			t.Errorf("finding %d on equal results: %s", number, v.Ours())
		}
	}
}

func TestWindowEndsWhereTheCurvesCross(t *testing.T) {
	runs := invented(t, anticipation, func(s map[string]string) float64 {
		if s[byScheduler] == as && number(s[byThink]) <= 1000 {
			return 125 - number(s[bySeekers])
		}
		return 100
	})
	if got := windowOf(runs.on(hostDisk)); got.thinkUs != 1000 || math.Abs(got.processes-25) > 1e-9 {
		t.Errorf("got %+v, want 1000 us and 25 processes", got)
	}
}

func TestOnlyKnownPartsMayMiss(t *testing.T) {
	for number, known := range knownMisses {
		for i := range findings[number-1].judge(nil) {
			v := Verdict{Number: number, Parts: slices.Repeat([]part{{Holds: true}}, i+1)}
			if v.Parts[i].Holds = false; v.Unexpected() == slices.Contains(known.parts, i) {
				t.Errorf("finding %d, part %d: unexpected is %v", number, i, v.Unexpected())
			}
		}
	}
}

func TestRunResumesOnlyItsOwnBuildsResults(t *testing.T) {
	o := Options{Experiments: experiments, Only: []string{startSector}, Quick: true, Dir: t.TempDir(), Log: io.Discard}
	stamp := filepath.Join(o.Dir, startSector, stampName)
	// A file keeps the date that we give it only as long as its run is not made again.
	mark := time.Unix(1e9, 0)
	kept := func() bool {
		t.Helper()
		study, err := Run(context.Background(), o)
		if err != nil {
			t.Fatal(err)
		}
		if v := study.Verdicts(); len(v) != 1 || v[0].Outcome() != holds {
			t.Fatalf("verdicts %+v", v)
		}
		file := filepath.Join(o.Dir, startSector, "runs", "run="+study.tables[startSector][0].ID, "part-0.parquet")
		info, err := os.Stat(file)
		if err = errors.Join(err, os.Chtimes(file, mark, mark)); err != nil {
			t.Fatal(err)
		}
		return info.ModTime().Equal(mark)
	}
	anotherBuild := func() {
		if err := os.WriteFile(stamp, []byte("another"), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	if kept() || !kept() {
		t.Error("a second run did not resume the first")
	}
	if anotherBuild(); kept() {
		t.Error("another build's runs were kept")
	}
	anotherBuild()
	if o.Resume = true; !kept() {
		t.Error("Resume did not keep another build's runs")
	}
	o.Resume = false
	if err := os.Remove(stamp); err != nil {
		t.Fatal(err)
	}
	if _, err := Run(context.Background(), o); err == nil || !strings.Contains(err.Error(), "did not make") {
		t.Errorf("someone else's results: got %v", err)
	}
}
