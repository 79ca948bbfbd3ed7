package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"blksim/internal/policy"
)

// These benchmarks time whole commands, as processes.
const (
	oneDisk = " --scheduler deadline --queue-depth 1"
	raid5   = " --scheduler deadline --array raid5:disks=8,chunk=64k --queue-depth 32"
)

var wholeCommands = [][2]string{
	{"inspect", " inspect sda"},
	{"convert", " convert sda -o out.parquet --force"},
	{"replay-disk", " replay sda" + oneDisk},
	{"replay-raid5", " replay sda" + raid5},
	{"replay-raid5-parquet", " replay sda -o out --force" + raid5},
}

// timed runs a command line in a folder, and reports its peak memory. It returns the best of some runs.
func timed(b *testing.B, folder, line string, runs int, prepare func(*exec.Cmd)) time.Duration {
	words, best := strings.Fields(line), time.Duration(1<<62)
	for range runs {
		command := exec.Command(words[0], words[1:]...)
		command.Dir = folder
		if prepare != nil {
			prepare(command)
		}
		start := time.Now()
		if output, err := command.CombinedOutput(); err != nil {
			b.Fatalf("%s: %v\n%s", line, err, output)
		}
		best = min(best, time.Since(start))
		peak := float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024
		if runtime.GOOS == "darwin" {
			peak /= 1024
		}
		b.ReportMetric(peak, "MiB")
	}
	b.ReportMetric(float64(best), "ns/op")
	return best
}

func BenchmarkBesideBlkparse(b *testing.B) {
	if _, err := exec.LookPath("blkparse"); err != nil {
		b.Skip(err)
	}
	folder := tiledCapture(b, tiles, 1)
	peer := timed(b, folder, "blkparse -i sda -o /dev/null", 3, nil)
	for _, c := range wholeCommands {
		b.Run(c[0], func(b *testing.B) {
			took := timed(b, folder, "blksim"+c[1], 5, nil)
			b.ReportMetric(tiles*tileRequests/took.Seconds(), "requests/s")
			b.ReportMetric(peer.Seconds()/took.Seconds(), "x-blkparse")
		})
	}
}

// BenchmarkBesideRelease builds an earlier release from git's history, and runs the two in turn.
func BenchmarkBesideRelease(b *testing.B) {
	const release = "db5e95a"
	source := b.TempDir()
	build := exec.Command("sh", "-c", `git -C ../.. archive `+release+` | tar -x -C "$0" && cd "$0" && go build -trimpath -o earlier ./cmd/blksim`, source)
	if output, err := build.CombinedOutput(); err != nil {
		b.Skipf("%v\n%s", err, output)
	}
	folder := tiledCapture(b, tiles, 1)
	for _, c := range wholeCommands {
		b.Run(c[0], func(b *testing.B) {
			var ratios []float64
			for range 7 {
				earlier := timed(b, folder, filepath.Join(source, "earlier")+c[1], 1, nil)
				ratios = append(ratios, earlier.Seconds()/timed(b, folder, "blksim"+c[1], 1, nil).Seconds())
			}
			slices.Sort(ratios)
			b.ReportMetric(ratios[len(ratios)/2], "x-"+release)
		})
	}
}

func BenchmarkWholeRunByScheduler(b *testing.B) {
	folder := tiledCapture(b, tiles, 1)
	line := "blksim replay sda --array raid5:disks=8 --queue-depth 4 --scheduler "
	var deadline time.Duration
	for _, name := range policy.Names() {
		b.Run(name, func(b *testing.B) {
			if deadline == 0 {
				deadline = timed(b, folder, line+"deadline", 3, nil)
			}
			b.ReportMetric(timed(b, folder, line+name, 2, nil).Seconds()/deadline.Seconds(), "x-deadline")
		})
	}
}

// BenchmarkWholeRunByQueueLength reports the cost with 65,536 random reads queued, over that with 32.
func BenchmarkWholeRunByQueueLength(b *testing.B) {
	folder := b.TempDir()
	job := "[reader]\nfilename=/dev/sdz\ndirect=1\nioengine=libaio\nrw=randread\nnorandommap\nnumjobs=32\nnumber_ios=16384\n"
	if err := os.WriteFile(filepath.Join(folder, "job.fio"), []byte(job), 0o600); err != nil {
		b.Fatal(err)
	}
	for _, name := range policy.Names() {
		b.Run(name, func(b *testing.B) {
			line := "blksim replay job.fio --queue-depth 1 --nr-requests 262144 --scheduler " + name + " --set workload.iodepth="
			short := timed(b, folder, line+"1", 2, nil)
			b.ReportMetric(timed(b, folder, line+"2048", 2, nil).Seconds()/short.Seconds(), "x-32-queued")
		})
	}
}

func BenchmarkTenRunsOnTwoCores(b *testing.B) {
	folder := tiledCapture(b, tiles, 1)
	on := func(cores string) time.Duration {
		return timed(b, folder, "blksim compare sda --array raid5:disks=8 --scheduler deadline,mq-deadline,cfq,bfq,kyber --queue-depth 4,32", 2,
			func(c *exec.Cmd) { c.Env = append(os.Environ(), "GOMAXPROCS="+cores) })
	}
	b.ReportMetric(on("1").Seconds()/on("2").Seconds(), "x-one-core")
}

// BenchmarkTypicalUse runs commands in this process, so that `make profile` can see them.
func BenchmarkTypicalUse(b *testing.B) {
	b.Chdir(tiledCapture(b, tiles, 1))
	for b.Loop() {
		for _, line := range []string{
			"inspect sda", "inspect sda", "convert sda -o out.parquet --force", "replay sda" + oneDisk, "replay sda --queue-depth 4",
			"replay sda -o out --force" + raid5, "compare sda --to 200s --array raid10 --controller p600 --scheduler none,kyber,bfq,cfq",
		} {
			root, _ := newRoot()
			root.SetArgs(strings.Fields(line))
			root.SetOut(io.Discard)
			root.SetErr(io.Discard)
			if err := root.Execute(); err != nil {
				b.Fatal(err)
			}
		}
	}
}

// BenchmarkMemory pipes its traces in where it can, since the longest would be a 16 GB file.
func BenchmarkMemory(b *testing.B) {
	const replay = "blksim replay -o out --force" + raid5
	for _, c := range []struct {
		name  string
		write func(io.Writer) error
	}{
		{"500k-requests", func(w io.Writer) error { return writeTiles(500_000/tileRequests, false, w) }},
		{"5M-requests", func(w io.Writer) error { return writeTiles(5_000_000/tileRequests, false, w) }},
		{"50M-requests", func(w io.Writer) error { return writeTiles(50_000_000/tileRequests+1, false, w) }},
		{"100k-processes", func(w io.Writer) error { return writeTiles(100_000/tileProcesses, true, w) }},
		{"100k-waiting-processes", func(w io.Writer) error { return writeChain(w, 100_000) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			timed(b, b.TempDir(), replay+" -", 1, func(command *exec.Cmd) {
				reader, writer := io.Pipe()
				go func() { writer.CloseWithError(c.write(writer)) }()
				command.Stdin = reader
			})
		})
	}
	b.Run("128-CPUs", func(b *testing.B) { timed(b, tiledCapture(b, 5_000_000/tileRequests, 128), replay+" sda", 1, nil) })
}
