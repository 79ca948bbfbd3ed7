package fio

import (
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/workload/workloadtest"
)

// fileJobs makes a job file from options separated by spaces. Its jobs use files, not the device.
func fileJobs(options string) string { return "[a]\n" + strings.ReplaceAll(options, " ", "\n") + "\n" }

func simulateFiles(t *testing.T, options string) []blockio.Request {
	t.Helper()
	w := parse(t, "[global]\ndirect=1\n"+fileJobs(options), nil)
	requests, _ := workloadtest.Record(t, w, &workloadtest.Host{Size: blockio.GiB, Latency: ms})
	return requests
}

// runFio has the installed fio do the jobs on small files of its own, and returns what it logged, job by job.
func runFio(t *testing.T, options string) (requests []blockio.Request) {
	t.Helper()
	if _, err := exec.LookPath("fio"); err != nil {
		t.Skip("fio is not installed")
	}
	dir, logs := t.TempDir(), 0
	text := regexp.MustCompile(`\[\w+\]`).ReplaceAllStringFunc(fileJobs(options), func(heading string) string {
		logs++
		return fmt.Sprintf("%s\nthread\ninvalidate=0\nwrite_iolog=log%d", heading, logs)
	})
	fio := exec.CommandContext(t.Context(), "fio", "-")
	fio.Dir, fio.Stdin = dir, strings.NewReader(text)
	if out, err := fio.CombinedOutput(); err != nil {
		t.Fatalf("fio: %v\n%s", err, out)
	}
	for i := range logs {
		log, err := os.ReadFile(filepath.Join(dir, fmt.Sprint("log", i+1)))
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range regexp.MustCompile(`(?m) (read|write) (\d+) \d+$`).FindAllStringSubmatch(string(log), -1) {
			r := blockio.Request{Op: map[string]blockio.Op{"write": blockio.Write}[m[1]]}
			_, _ = fmt.Sscan(m[2], &r.Sector) // the pattern has checked it
			r.Sector /= blockio.SectorSize
			requests = append(requests, r)
		}
	}
	return requests
}

// Each expectation is checked against the installed fio too, if there is one.
func TestOffsetsInFiles(t *testing.T) {
	for options, want := range map[string]string{
		"rw=read:12k size=24k":                                     "r0 r16 r0 r16 r0 r16",
		"rw=read:4k size=20k":                                      "r0 r8 r16",
		"rw=read:12k size=32k offset=64k filename=f":               "r64 r80",
		"rw=read:12k size=16k filesize=1m":                         "r0 r16 r32 r48",
		"filesize=8k size=64k":                                     "r0 r4",
		"filesize=8k size=64k io_size=16k":                         "r0 r4 r0 r4",
		"filename=f filesize=64k offset=52k size=32k":              "r52 r56 r60",
		"filename=f filesize=16k size=50%":                         "r0 r4",
		"filename=f filesize=32k offset=16k size=25%":              "r16 r20",
		"filename=f size=8k offset=50%":                            "r0 r4",
		"size=32k io_size=25%":                                     "r0 r4",
		"size=$pagesize*2":                                         "r0 r4",
		"size=8k rw=write [a] stonewall size=8k":                   "w0 w4 r0 r4",
		"filename=f size=16k [b] filename=f wait_for=a offset=50%": "r0 r4 r8 r12 r8 r12",
		"size=8k rw=write verify=crc32c loops=2":                   "w0 w4 r0 r4 w0 w4 r0 r4",
		"size=32k zonemode=strided zonesize=8k zoneskip=8k":        "r0 r4 r16 r20 r0 r4 r16 r20",
	} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			if got := outline(simulateFiles(t, options)); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
			if got := outline(runFio(t, options)); got != want {
				t.Errorf("fio gave %s, want %s", got, want)
			}
		})
	}
}

func TestDistributionsMatchFio(t *testing.T) {
	// skew is the share of requests that go to the most popular tenth of the blocks, and middle the mean position.
	const blocks = 1024
	measure := func(requests []blockio.Request) (skew, middle float64) {
		counts := map[blockio.Sector]float64{}
		for _, r := range requests {
			counts[r.Sector] += 1 / float64(len(requests))
			middle += float64(r.Sector) / 8 / blocks / float64(len(requests))
		}
		shares := slices.Sorted(maps.Values(counts))
		for _, share := range shares[max(len(shares)-blocks/10, 0):] {
			skew += share
		}
		return skew, middle
	}
	for _, name := range []string{"zipf:1.2", "zipf:0.7", "pareto:0.2", "normal", "normal:2", "normal:40", "zoned:50/5:30/15:20/", "zoned_abs:60/256k:40/1m"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			options := "rw=randread size=4m io_size=80m random_distribution=" + name
			skew, middle := measure(simulateFiles(t, options))
			realSkew, realMiddle := measure(runFio(t, options))
			if math.Abs(skew-realSkew) > 0.06 || strings.HasPrefix(name, "zoned") && math.Abs(middle-realMiddle) > 0.02 {
				t.Errorf("skew %.3f about %.3f; fio has %.3f about %.3f", skew, middle, realSkew, realMiddle)
			}
		})
	}
}

func TestSharedFiles(t *testing.T) {
	for options, want := range map[string]string{
		"size=4k numjobs=3 filename_format=one":                                "r0 r0 r0",
		"size=4k numjobs=2 filename_format=f.$jobnum [b] size=4k filename=f.1": "r0 r1024 r1024",
		"size=4k directory=x [a] size=4k directory=y":                          "r0 r1024",
	} {
		if got := outline(simulateFiles(t, options)); got != want {
			t.Errorf("%s: got %s, want %s", options, got, want)
		}
	}
}

// fio 3.33 made 375 requests in the first case, and started the second job of the next at 2 s.
func TestPacingFromTheStartOfTheRun(t *testing.T) {
	if n := len(simulateFiles(t, "rw=randread bssplit=4k/50:64k/50 rate_iops=200 rate_process=poisson size=4m time_based runtime=2")); n < 340 || n > 460 {
		t.Errorf("%d requests at 200 a second for 2 s", n)
	}
	for delay, want := range map[string]blockio.Time{"1": 2000 * ms, "3": 3000 * ms, "(2s+500000)": 2500 * ms} {
		requests := simulateFiles(t, "size=4k startdelay=1999ms [b] stonewall size=4k startdelay="+delay)
		if got := requests[1].Queued; got/ms != want/ms {
			t.Errorf("startdelay=%s: the second job began at %v", delay, got)
		}
	}
	offloaded := simulateFiles(t, "rw=randread size=400k iodepth=8 io_submit_mode=offload rate_iops=4000")
	if last := offloaded[len(offloaded)-1].Queued; last > 26*ms {
		t.Errorf("100 requests at 4,000 a second took %v to submit", last)
	}
}

func TestVerifyReadsBackWhatWasWritten(t *testing.T) {
	var writes, reads []region
	for _, r := range simulateFiles(t, "rw=randwrite bsrange=4k-16k size=256k verify=md5 loops=2 ioengine=libaio iodepth=4") {
		if at := (region{int64(r.Sector), int64(r.Sectors)}); r.Op == blockio.Write {
			writes = append(writes, at)
		} else {
			reads = append(reads, at)
		}
	}
	if len(writes) < 32 || !slices.Equal(writes, reads) {
		t.Errorf("wrote %v, read %v", writes, reads)
	}
}

func TestIncludesVariablesAndArithmetic(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) string {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	job := write("job.fio", "[global]\ninclude common.inc\n[a]\nsize=((${BLOCKS} + 1) * 2^2 * 1k)\ndescription=${UNSET_NOTE}")
	write("common.inc", "direct=1\nfilename=${UNSET_DEVICE}\nrw=write")
	digests := map[string]bool{}
	for blocks, want := range map[string]string{"1": "w0 w4", "2": "w0 w4 w8"} {
		t.Setenv("BLOCKS", blocks)
		w, err := Load(job, nil)
		if err != nil {
			t.Fatal(err)
		}
		requests, _ := workloadtest.Record(t, w, &workloadtest.Host{Size: blockio.MiB, Latency: ms})
		if digests[w.Describe().Digest] = true; outline(requests) != want || len(w.Describe().Warnings) != 1 {
			t.Errorf("got %s, want %s; warnings %q", outline(requests), want, w.Describe().Warnings)
		}
	}
	if len(digests) != 2 {
		t.Error("a variable left the digest as it was")
	}
	for text, want := range map[string]string{"include common.inc": "does one include itself", "\n[b]": "common.inc: line 2"} {
		write("common.inc", text)
		if _, err := Load(job, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
