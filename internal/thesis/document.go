package thesis

import (
	_ "embed"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"text/template"

	"blksim/internal/atomicfile"
	"blksim/internal/report/chart"
	"blksim/parquet"
)

//go:embed document.md.tmpl
var documentText string

var documentTemplate = template.Must(template.New("thesis.md").Funcs(template.FuncMap{
	"row": func(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" },
}).Parse(documentText))

// document is what the template is filled from.
type document struct {
	Verdicts, Misses []Verdict
	Tally            map[string]int
	Lab, Unknowns    [][]string
	Seen             []string
	// Predicted counts the findings that hold and that the fit did not see.
	Predicted                                            int
	Runs                                                 int
	Batching, Postmark, Windows, RAIDAware, ProposalLoss [][]string
	Adaptive, AwareOnGrid, Agreement                     string
	Answers                                              []answer
}

type answer struct{ Heading, Experiment, Text string }

// WriteDocument writes thesis.md in a folder, and its charts in thesis/ beside it. It needs every experiment.
func (s *Study) WriteDocument(dir string) error {
	charts, err := s.thesisFigures()
	if err != nil {
		return err
	}
	d := s.document(charts)
	if err := os.MkdirAll(filepath.Join(dir, "thesis"), 0o777); err != nil {
		return err
	}
	for name, c := range charts {
		if err := atomicfile.Write(filepath.Join(dir, "thesis", name+".svg"), true, func(w io.Writer) error { return chart.WriteSVG(w, c) }); err != nil {
			return err
		}
	}
	return atomicfile.Write(filepath.Join(dir, "thesis.md"), true, func(w io.Writer) error { return documentTemplate.Execute(w, d) })
}

// document adds the answers' charts to charts.
func (s *Study) document(charts map[string]chart.Chart) document {
	d := document{
		Verdicts: s.Verdicts(), Tally: map[string]int{},
		Batching: batchingRows(s.tables[batchCount]), Postmark: postmarkRows(s.tables[postmarkRuns]), Windows: windowRows(s.tables[anticipation]),
		Adaptive: adaptiveAgainstScan(s.tables[adaptive]), RAIDAware: raidAwareRows(s.tables[againstAll]),
		Lab: labRows(s.tables[labPostmark]), Agreement: postmarkAgreement(s.tables[postmarkRuns]),
		Unknowns: unknownRows(), Seen: seenFigures(),
		AwareOnGrid:  awareAgainstScan(s.tables[adaptive]),
		ProposalLoss: lossRows(s.tables[adaptive], s.tables[elsewhere]),
	}
	for _, v := range d.Verdicts {
		if d.Tally[v.Outcome()]++; v.Outcome() != holds {
			d.Misses = append(d.Misses, v)
		} else if v.Basis() == predicted {
			d.Predicted++
		}
	}
	for _, t := range s.tables {
		d.Runs += len(t)
	}
	for _, q := range questions {
		a := answer{Heading: q.heading, Experiment: q.experiment}
		a.Text, charts[q.experiment] = q.answer(s.tables[q.experiment])
		d.Answers = append(d.Answers, a)
	}
	return d
}

// The thesis's own figures, from its Tables 3.2, 5.1 and 5.2.
var (
	theirBatching = map[string][]string{original: {"5357", "6643", "0.806"}, modified: {"9406", "4703", "2.000"}}
	theirPostmark = map[string][]string{
		noop: {"2.49", "5.31"}, fifo: {"1.84", "5.25"}, bigQueue: {"1.86", "5.38"}, deadline: {"2.78", "5.45"}, scan: {"2.75", "4.85"},
		sstf: {"2.73", "4.88"}, as: {"2.35", "3.74"}, asNoAntic: {"2.25", "4.32"}, cfq: {"2.50", "4.46"}, cfqNoIdle: {"2.50", "4.46"},
	}
	theirWindows = map[string]window{
		hostDisk: {2000, 32}, p600Disk: {2000, 22}, "RAID 1+0 (2)": {1000, 35}, "RAID 0 (2)": {1000, 28}, "RAID 0 (4)": {1000, 28},
		"RAID 5 (3)": {1000, 12}, "RAID 1+0 (4)": {500, 28}, "RAID 5 (5)": {500, 10}, raid10: {100, 16}, raid0: {100, 4}, raid5: {100, 4},
	}
)

// interleave makes a row of a name, then the thesis's figure and ours in turn.
func interleave(name string, theirs []string, ours ...string) []string {
	row := []string{name}
	for i, figure := range ours {
		if i < len(theirs) {
			row = append(row, theirs[i], figure)
		}
	}
	return row
}

func batchingRows(t table) (rows [][]string) {
	for _, run := range t.split(byScheduler) {
		name := run.level(byScheduler)
		read := run.mean(func(r *parquet.Run) float64 { return float64(r.ReadBytes) / mib })
		share := run.mean(readWriteRatio)
		rows = append(rows, interleave(name, theirBatching[name], short(read), short(read/share), fmt.Sprintf("%.3f", share)))
	}
	return rows
}

func postmarkRows(t table) (rows [][]string) {
	for _, runs := range t.split(byScheduler) {
		name := runs.level(byScheduler)
		rows = append(rows, interleave(name, theirPostmark[name], short(runs.where(byFS, "ext2").mean(tps)), short(runs.where(byFS, "xfs").mean(tps))))
	}
	return rows
}

func (w window) cells() []string {
	load := fmt.Sprintf("%.0f", w.processes)
	if w.thinkUs < 0 {
		load = "–"
	} else if math.IsInf(w.processes, 1) {
		load = "over 128"
	}
	return []string{thinkTime(w.thinkUs), load}
}

func windowRows(t table) (rows [][]string) {
	for _, array := range t.split(byArray) {
		name := array.level(byArray)
		rows = append(rows, interleave(name, theirWindows[name].cells(), windowOf(array).cells()...))
	}
	return rows
}
