package main

import (
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"blksim/internal/advise/answer"
	"blksim/internal/stats"
	"blksim/parquet"
)

// BenchmarkAdviseBesideInspect needs 16 GB of disk for its longer capture.
func BenchmarkAdviseBesideInspect(b *testing.B) {
	for _, millions := range []int{5, 50} {
		b.Run(strconv.Itoa(millions)+"M-requests", func(b *testing.B) {
			folder := tiledCapture(b, millions*1_000_000/tileRequests+1, 1)
			inspect := timed(b, folder, "blksim inspect sda", 2, nil)
			b.ReportMetric(timed(b, folder, "blksim advise sda", 1, nil).Seconds()/inspect.Seconds(), "x-inspect")
		})
	}
}

// BenchmarkAdviceBesideExhaustive reports how much worse for the goal, on the whole capture, is the choice that was made on stretches.
// Its captures are long enough for a sample to stand in for them.
func BenchmarkAdviceBesideExhaustive(b *testing.B) {
	const applications = "../../../shared/data/applications/"
	if _, err := os.Stat(applications); err != nil {
		b.Skip(err)
	}
	for _, c := range []struct{ workloads, goal string }{
		{"backup+oltp+batch", "read-p99"},
		{"mail+copy+sqlite", "read-mean"},
		{"build+batch+backup", "elapsed"},
		{"copy+oltp+mail", "read-p99"},
		{"sqlite+batch+build", "read-mean"},
		{"oltp+build+copy", "read-mean"},
		{"backup+sqlite+batch", "read-p99"},
		{"batch+mail+oltp", "read-mean"},
		{"copy+build+sqlite", "read-p99"},
		{"mail+backup+build", "read-mean"},
		{"oltp+batch+copy", "read-p99"},
	} {
		b.Run(c.workloads, func(b *testing.B) {
			var paths []string
			for name := range strings.SplitSeq(c.workloads, "+") {
				paths = append(paths, applications+name+".base.bin.gz")
			}
			folder := captureOf(b, 1, func(files ...io.Writer) error { return writeJoined(files[0], 4_200_000, paths...) })
			figure := func(flags ...string) float64 {
				var advice answer.Answer
				decodeOutput(b, folder, &advice, append([]string{"advise", "sda", "--goal", c.goal}, flags...))
				chosen := advice.Recommended
				if chosen == nil {
					b.Fatal(advice.Headline, advice.Reasons)
				}
				line := []string{"replay", "sda", "--as-captured", "--scheduler", chosen.Scheduler, "--queue-depth", strconv.Itoa(chosen.QueueDepth)}
				for _, rule := range chosen.IOPrio {
					line = append(line, "--ioprio", rule)
				}
				for _, rule := range chosen.Cgroups {
					line = append(line, "--cgroup", rule)
				}
				var run parquet.Run
				decodeOutput(b, folder, &run, line)
				value, _ := stats.MustMetric(c.goal).Value(&run.Summary)
				b.Log(flags, chosen.Label, value, "over", run.Requests, "requests")
				return value
			}
			b.ReportMetric(100*(figure()/figure("--exhaustive")-1), "%-worse")
		})
	}
}

func decodeOutput(b *testing.B, folder string, into any, arguments []string) {
	command := exec.Command("blksim", append(arguments, "--json")...)
	command.Dir = folder
	output, err := command.Output()
	if err == nil {
		err = json.Unmarshal(output, into)
	}
	if err != nil {
		b.Fatal(arguments, err)
	}
}
