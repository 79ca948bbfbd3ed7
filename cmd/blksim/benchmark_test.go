package main

import (
	"bufio"
	"encoding/binary"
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

	"github.com/klauspost/compress/zstd"

	"blksim/internal/policy"
)

// These benchmarks time whole commands, as processes, on a real capture laid end to end.
const (
	tileRequests  = 4400
	tileProcesses = 10
	tiles         = 200

	oneDisk = " --scheduler deadline --queue-depth 1"
	raid5   = " --scheduler deadline --array raid5:disks=8,chunk=64k --queue-depth 32"
)

// The parts of a version 7 record that tiling changes.
const (
	sequenceAt, timeAt, pidAt, payloadSizeAt = 4, 8, 32, 46
	headerSize                               = 48
)

// writeTiles repeats the capture's plain records. With newProcesses, each copy has pids of its own.
func writeTiles(w io.Writer, copies int, newProcesses bool) error {
	packed, err := os.ReadFile("../../testdata/linux-6.12/readwrite.mq-deadline.bin.zst")
	if err != nil {
		return err
	}
	raw, err := zstd.DecodeTo(nil, packed)
	if err != nil {
		return err
	}
	le := binary.LittleEndian
	var tile []byte
	for len(raw) > 0 {
		payload := int(le.Uint16(raw[payloadSizeAt:]))
		if payload == 0 {
			tile = append(tile, raw[:headerSize]...)
		}
		raw = raw[headerSize+payload:]
	}
	span := le.Uint64(tile[len(tile)-headerSize+timeAt:]) - le.Uint64(tile[timeAt:]) + 1e6
	out, sequence := bufio.NewWriterSize(w, 1<<20), uint32(0)
	for range copies {
		for record := range slices.Chunk(tile, headerSize) {
			sequence++
			le.PutUint32(record[sequenceAt:], sequence)
			le.PutUint64(record[timeAt:], le.Uint64(record[timeAt:])+span)
			if newProcesses {
				le.PutUint32(record[pidAt:], le.Uint32(record[pidAt:])+tileProcesses)
			}
		}
		if _, err := out.Write(tile); err != nil {
			return err
		}
	}
	return out.Flush()
}

func tiledCapture(b *testing.B) (folder string) {
	folder = b.TempDir()
	file, err := os.Create(filepath.Join(folder, "sda.blktrace.0"))
	if err == nil {
		defer file.Close()
		err = writeTiles(file, tiles, false)
	}
	if err != nil {
		b.Fatal(err)
	}
	return folder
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
	folder := tiledCapture(b)
	var peer time.Duration
	for _, c := range [][2]string{
		{"blkparse", "blkparse -i sda -o /dev/null"},
		{"inspect", "blksim inspect sda"},
		{"convert", "blksim convert sda -o out.parquet --force"},
		{"replay-disk", "blksim replay sda" + oneDisk},
		{"replay-raid5", "blksim replay sda" + raid5},
		{"replay-raid5-parquet", "blksim replay sda -o out --force" + raid5},
	} {
		b.Run(c[0], func(b *testing.B) {
			if _, err := exec.LookPath(strings.Fields(c[1])[0]); err != nil {
				b.Skip(err)
			}
			took := timed(b, folder, c[1], 3, nil)
			if c[0] == "blkparse" {
				peer = took
			}
			b.ReportMetric(tiles*tileRequests/took.Seconds(), "requests/s")
			if peer != 0 {
				b.ReportMetric(peer.Seconds()/took.Seconds(), "x-blkparse")
			}
		})
	}
}

func BenchmarkWholeRunByScheduler(b *testing.B) {
	folder := tiledCapture(b)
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
	folder := tiledCapture(b)
	on := func(cores string) time.Duration {
		return timed(b, folder, "blksim compare sda --array raid5:disks=8 --scheduler deadline,mq-deadline,cfq,bfq,kyber --queue-depth 4,32", 2,
			func(c *exec.Cmd) { c.Env = append(os.Environ(), "GOMAXPROCS="+cores) })
	}
	b.ReportMetric(on("1").Seconds()/on("2").Seconds(), "x-one-core")
}

// BenchmarkTypicalUse runs commands in this process, so that `make profile` can see them.
func BenchmarkTypicalUse(b *testing.B) {
	b.Chdir(tiledCapture(b))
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

// BenchmarkMemory pipes its traces in, since the longest would be a 16 GB file.
func BenchmarkMemory(b *testing.B) {
	for _, c := range []struct {
		name         string
		copies       int
		newProcesses bool
	}{
		{"500k-requests", 500_000 / tileRequests, false},
		{"5M-requests", 5_000_000 / tileRequests, false},
		{"50M-requests", 50_000_000/tileRequests + 1, false},
		{"100k-processes", 100_000 / tileProcesses, true},
	} {
		b.Run(c.name, func(b *testing.B) {
			took := timed(b, b.TempDir(), "blksim replay - -o out --force"+raid5, 1, func(command *exec.Cmd) {
				reader, writer := io.Pipe()
				go func() { writer.CloseWithError(writeTiles(writer, c.copies, c.newProcesses)) }()
				command.Stdin = reader
			})
			b.ReportMetric(float64(c.copies*tileRequests)/took.Seconds(), "requests/s")
		})
	}
}
