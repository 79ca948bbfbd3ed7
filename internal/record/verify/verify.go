// Package verify sets a prediction beside a capture that was taken after making the change.
package verify

import (
	"context"
	"fmt"
	"math"
	"slices"

	"blksim/internal/stats"
	"blksim/internal/trace"
	"blksim/parquet"
)

// The verdicts.
const (
	Held   = "held"
	Missed = "missed"
	// Incomparable is for a capture of different work from that which was replayed.
	Incomparable = "incomparable"
)

const (
	// A figure holds within tolerance of what happened, and one that rests on the slowest requests within tailTolerance.
	tolerance, tailTolerance = 0.2, 0.5
	// fewestRequests is how many it takes to judge a mean, and fewestForTail a 99th percentile.
	fewestRequests, fewestForTail = 50, 500
	mostPrograms                  = 6
)

// Options say which prediction to check, and how to read the capture.
type Options struct {
	// Run is a run's label or id. If it is empty, the run is the one that matches the captured machine.
	Run   string
	Trace trace.Options
}

// Report is a prediction beside what happened.
type Report struct {
	Results string `json:"results"`
	Capture string `json:"capture"`
	// Run is the label of the prediction, and ChosenBy says why it was that one.
	Run      string `json:"run"`
	ChosenBy string `json:"chosen_by"`
	// Baseline is the label of the folder's first run, unless that is the prediction itself.
	Baseline string   `json:"baseline,omitempty"`
	Trust    string   `json:"trust,omitempty"`
	Verdict  string   `json:"verdict"`
	Figures  []Figure `json:"figures"`
	// Claims are the advice's gains and costs, if the run is the one that advise recommended and the work is the same.
	Claims []Claim `json:"claims"`
	// Differences say how the captured work differs from the replayed.
	Differences []string `json:"differences"`
	Warnings    []string `json:"warnings"`
}

// Figure is one metric, of one program or of them all. Values are in nanoseconds or bytes a second.
type Figure struct {
	Metric  string `json:"metric"`
	Program string `json:"program,omitempty"`
	// Baseline and Predicted are means over a run's repeats.
	Baseline  *float64 `json:"baseline"`
	Predicted float64  `json:"predicted"`
	Happened  float64  `json:"happened"`
	// Error is Predicted over Happened, less 1.
	Error float64 `json:"error"`
	// Held is nil for a figure that rests on too few requests to judge.
	Held *bool `json:"held"`
}

// Run compares a prediction in a result folder with a capture.
func Run(ctx context.Context, dir, capture string, options Options) (*Report, error) {
	predictions, err := readPredictions(ctx, dir)
	if err != nil {
		return nil, err
	}
	advice, err := advisedChange(dir)
	if err != nil {
		return nil, err
	}
	r := &Report{Results: dir, Capture: capture, Claims: []Claim{}, Differences: []string{}, Warnings: []string{}}
	var collector stats.Collector
	info, err := trace.Each(ctx, capture, options.Trace, func(row *trace.Row) error {
		collector.Request(&row.Request)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if !info.HasCompletions {
		return nil, fmt.Errorf("%s: has no completions, so it does not show what happened; capture again with blksim record, or with blktrace and no -a", capture)
	}
	r.Warnings = append(r.Warnings, info.Warnings...)
	chosen, err := r.choose(ctx, predictions, advice, info, options)
	if err != nil {
		return nil, err
	}
	baseline := predictions[0]
	if r.Run, r.Trust = chosen.label(), chosen[0].Trust; baseline.label() == r.Run {
		baseline = nil
	} else {
		r.Baseline = baseline.label()
	}
	happened := collector.Summary(-1)
	r.compare(chosen, baseline, &happened, info.EndsAmid)
	if chosen.isAdvised(advice) && r.Verdict != Incomparable {
		err = r.checkClaims(advice, &happened, sameLength(&chosen[0].Summary, &happened, info.EndsAmid))
	}
	return r, err
}

func (r *Report) compare(chosen, baseline prediction, happened *parquet.Summary, cutShort bool) {
	predicted := &chosen[0].Summary
	r.Differences = append(r.Differences, differences(predicted, happened, cutShort)...)
	add := func(name, program string, requests int64) {
		metric := stats.MustMetric(name)
		value := func(s *parquet.Summary) (float64, bool) { return metric.Value(partOf(s, program)) }
		actual, known := value(happened)
		mean := chosen.mean(value)
		if !known || mean == nil || actual <= 0 || *mean <= 0 {
			return
		}
		f := Figure{Metric: name, Program: program, Baseline: baseline.mean(value), Predicted: *mean, Happened: actual, Error: *mean/actual - 1}
		allowed, fewest := tolerance, int64(fewestRequests)
		if metric.Tail {
			allowed, fewest = tailTolerance, fewestForTail
		}
		if requests >= fewest {
			f.Held = new(math.Abs(f.Error) <= allowed)
		}
		r.Figures = append(r.Figures, f)
	}
	if sameLength(predicted, happened, cutShort) {
		add("elapsed", "", happened.Requests)
	}
	add("throughput", "", happened.Requests)
	for _, name := range []string{"read-mean", "read-p99"} {
		add(name, "", count(happened.ReadLatency))
	}
	for _, name := range []string{"write-mean", "write-p99"} {
		add(name, "", count(happened.WriteLatency))
	}
	programs := slices.DeleteFunc(slices.Clone(happened.Programs), func(p parquet.Program) bool {
		return p.Kernel || p.Name == "" || count(p.Latency) < fewestRequests
	})
	for _, p := range programs[:min(len(programs), mostPrograms)] {
		if reads := count(p.ReadLatency); len(programs) > 1 && reads >= fewestRequests {
			add("read-mean", p.Name, reads)
		} else if len(programs) > 1 {
			add("mean", p.Name, count(p.Latency))
		}
	}
	r.judge(happened)
}

func (r *Report) judge(happened *parquet.Summary) {
	switch {
	case !slices.ContainsFunc(r.Figures, func(f Figure) bool { return f.Held != nil }):
		r.Differences = append(r.Differences, fmt.Sprintf("the capture has only %d requests", happened.Requests))
		r.Verdict = Incomparable
	case len(r.Differences) > 0:
		r.Verdict = Incomparable
	case slices.ContainsFunc(r.Figures, Figure.missed):
		r.Verdict = Missed
	default:
		r.Verdict = Held
	}
}

func (f Figure) missed() bool { return f.Held != nil && !*f.Held }

func count(l *parquet.Latency) int64 {
	if l == nil {
		return 0
	}
	return l.Count
}

// partOf returns one program's latencies as a summary, or for "" the whole.
func partOf(s *parquet.Summary, program string) *parquet.Summary {
	if program == "" {
		return s
	}
	for _, p := range s.Programs {
		if p.Name == program {
			return &parquet.Summary{Latency: p.Latency, ReadLatency: p.ReadLatency}
		}
	}
	return &parquet.Summary{}
}
