package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"blksim/internal/advise"
	"blksim/internal/advise/answer"
	"blksim/internal/captured"
	"blksim/internal/experiment"
	"blksim/internal/report/ranking"
	"blksim/internal/stats"
	"blksim/internal/trace"
	"blksim/parquet"
)

func init() { commands = append(commands, newDemoCommand) }

// The same programs, captured under two schedulers: see demo/README.md.
var (
	//go:embed demo/backup.mq-deadline.bin.xz
	demoCapture []byte
	//go:embed demo/backup.bfq.bin.xz
	demoRerun []byte
)

const (
	demoIntroduction = "Advice on a built-in capture: a backup (dd) shares a disk with a reader (fio) that wants low latency.\n\n"
	demoRerunUnder   = "bfq"
)

// demoFigures are set beside the real rerun's.
var demoFigures = []string{"fio:read-mean", "fio:elapsed", "dd:elapsed"}

// demoCheck is one figure as captured, as predicted under the other scheduler, and as it then really was.
type demoCheck struct {
	Metric    string  `json:"metric"`
	Captured  float64 `json:"captured"`
	Predicted float64 `json:"predicted"`
	Real      float64 `json:"real"`
}

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Advise on a built-in capture, beside what really happened",
		Long: "Run advise on a built-in capture of a backup beside a reader that wants low latency, and write the tables and\n" +
			"the report. The same programs were then really run under bfq, and those figures are shown beside the prediction.",
		Example: "  blksim demo\n  blksim demo --rank-by p99 -o /tmp/demo",
		Args:    cobra.NoArgs,
	}
	output := addSweepFlags(cmd, "blksim-demo")
	output.addRanking(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		sweep, err := output.sweep(experiment.Grid{Axes: []experiment.Axis{experiment.Fix("input", "-")}})
		if err != nil {
			return err
		}
		sweep.Stdin, sweep.StdinName = bytes.NewReader(demoCapture), "backup"
		if sweep.Existing == experiment.Refuse {
			sweep.Existing = experiment.ResumeOwn
		}
		a, runs, where, err := output.advise(cmd, advise.Options{Sweep: sweep})
		if err != nil {
			return err
		}
		ranked, err := output.rank(runs)
		if err != nil {
			return err
		}
		checks, err := checkDemo(cmd.Context(), runs)
		if err != nil {
			return err
		}
		return printResult(cmd, demoResult{ranked, a, checks}, func(w io.Writer) error {
			fmt.Fprint(w, demoIntroduction)
			err := advise.WriteText(w, a)
			if fmt.Fprint(w, describeChecks(checks)); err == nil && output.rankBy != "" {
				fmt.Fprintln(w)
				err = ranked.WriteText(w)
			}
			fmt.Fprint(w, where)
			return err
		})
	}
	return cmd
}

func checkDemo(ctx context.Context, runs []parquet.Run) ([]demoCheck, error) {
	var happened [2]*captured.History
	for i, capture := range [][]byte{demoCapture, demoRerun} {
		var err error
		if happened[i], err = captured.Read(ctx, "-", trace.Options{Stdin: bytes.NewReader(capture)}); err != nil {
			return nil, err
		}
	}
	predicted := &runs[slices.IndexFunc(runs, func(r parquet.Run) bool { return r.Label == demoRerunUnder })]
	var checks []demoCheck
	for _, name := range demoFigures {
		metric, check := stats.MustMetric(name), demoCheck{Metric: name}
		check.Captured, _ = metric.Value(&happened[0].Summary)
		check.Predicted, _ = metric.Value(&predicted.Summary)
		check.Real, _ = metric.Value(&happened[1].Summary)
		checks = append(checks, check)
	}
	return checks, nil
}

func describeChecks(checks []demoCheck) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "\nThe programs were then really run under %[1]s.\n\tas captured\t%[1]s, predicted\t%[1]s, real\n", demoRerunUnder)
	for _, c := range checks {
		m := stats.MustMetric(c.Metric)
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", m.Title, m.Format(c.Captured), m.Format(c.Predicted), m.Format(c.Real))
	}
	_ = w.Flush()
	return text.String()
}

// demoResult is written as a ranking with two more keys.
type demoResult struct {
	ranked *ranking.Ranking
	advice *answer.Answer
	checks []demoCheck
}

func (d demoResult) MarshalJSON() ([]byte, error) {
	var ranked map[string]json.RawMessage
	text, err := json.Marshal(d.ranked)
	if err == nil {
		err = json.Unmarshal(text, &ranked)
	}
	all := map[string]any{"advice": d.advice, "checks": d.checks}
	for key, value := range ranked {
		all[key] = value
	}
	if err != nil {
		return nil, err
	}
	return json.Marshal(all)
}
