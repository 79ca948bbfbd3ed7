package fio

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/internal/workload"
	"blksim/internal/workload/workloadtest"
)

const ms = blockio.Millisecond

// jobText makes a one-job file from options separated by spaces.
func jobText(options string) string {
	return "[a]\nfilename=/dev/sda\ndirect=1\n" + strings.ReplaceAll(options, " ", "\n")
}

func parse(t testing.TB, text string, overrides map[string]string) workload.Workload {
	t.Helper()
	w, err := Parse("job.fio", []byte(text), overrides)
	if err != nil {
		t.Fatal(err)
	}
	return w
}

// simulate runs a job file on a 1 MiB device whose requests all take 1 ms.
func simulate(t *testing.T, text string) []blockio.Request {
	t.Helper()
	requests, _ := workloadtest.Record(t, parse(t, text, nil), &workloadtest.Host{Size: blockio.MiB, Latency: ms})
	return requests
}

// outline gives each request's operation and offset in KiB.
func outline(requests []blockio.Request) string {
	var words []string
	for _, r := range requests {
		words = append(words, fmt.Sprintf("%.1s%d", r.Op, r.Sector/blockio.KiB))
	}
	return strings.ReplaceAll(strings.Join(words, " "), "f0", "f")
}

// The expected offsets are those that fio 3.33 logged with write_iolog.
func TestSequentialOffsetsMatchFio(t *testing.T) {
	for options, want := range map[string]string{
		"rw=read:-8k offset=64k size=32k":                  "r88 r84 r80 r76 r72 r68 r64 r88",
		"rw=read:-4k offset=64k size=12k":                  "r72 r72 r72",
		"rw=read:-12k offset=64k size=32k io_size=20k":     "r84 r76 r68 r84 r76",
		"rw=read:4k offset=64k size=32k":                   "r64 r72 r80 r88",
		"rw=read:8k offset=64k size=32k io_size=40k":       "r64 r76 r88 r64 r76 r88 r64 r76 r88 r64",
		"rw=read offset=64k size=16k number_ios=20":        "r64 r68 r72 r76",
		"rw=read offset=64k size=8k loops=2":               "r64 r68 r64 r68",
		"rw=read offset=64k size=32k number_ios=3 loops=2": "r64 r68 r72 r76 r80 r84",
		"rw=read offset=50% size=2%":                       "r512 r516 r520 r524 r528",
		"rw=read offset=1000k":                             "r1000 r1004 r1008 r1012 r1016 r1020",
		"rw=trim size=8k":                                  "d0 d4",
		"rw=write size=32k fsync=3":                        "w0 w4 w8 f w12 w16 w20 f w24 w28",
		"rw=write size=32k fsync=4 end_fsync=1":            "w0 w4 w8 w12 f w16 w20 w24 w28 f",
		"rw=write size=4k numjobs=3 offset_increment=100k": "w0 w100 w200",
		"kb_base=1000 bs=4KiB offset=0x2000 size=8ki":      "r8 r12",
	} {
		if got := outline(simulate(t, jobText(options))); got != want {
			t.Errorf("%s:\n got %s\nwant %s", options, got, want)
		}
	}
}

// The expected times are those that fio 3.33 logged, in units of the think time or rate.
func TestTimingMatchesFio(t *testing.T) {
	for options, want := range map[string][]int{
		"size=16k thinktime=100ms thinktime_blocks=2":            {0, 0, 1, 1},
		"size=12k thinktime=100000":                              {0, 1, 2},
		"size=16k rate_iops=10":                                  {0, 1, 2, 3},
		"size=16k rate=40k ioengine=libaio iodepth=4":            {0, 1, 2, 3},
		"size=32k ioengine=libaio iodepth=4 thinktime=100ms":     {0, 0, 0, 0, 1, 2, 3, 4},
		"size=8k thinktime=100ms time_based runtime=450ms":       {0, 1, 2, 3, 4},
		"thinktime=100ms runtime=150ms startdelay=200ms":         {2, 3},
		"rate_iops=10 time_based runtime=250ms number_ios=1":     {0, 1, 2},
		"rate_iops=10 time_based runtime=100ms ramp_time=150ms ": {0, 1, 2},
	} {
		var got []int
		for _, r := range simulate(t, jobText(options)) {
			got = append(got, int(r.Queued/(100*ms)))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", options, got, want)
		}
	}
}

func TestQueueIsKeptFull(t *testing.T) {
	for options, want := range map[string]int{
		"ioengine=libaio iodepth=8":                     8,
		"ioengine=io_uring iodepth=8 iodepth_batch=8":   8,
		"ioengine=libaio iodepth=8 iodepth_low=2":       8,
		"ioengine=psync iodepth=8":                      1,
		"ioengine=libaio iodepth=8 direct=0 numjobs=2 ": 2,
	} {
		requests := simulate(t, jobText("rw=randread number_ios=64 "+options))
		if rounds := int(requests[len(requests)-1].Completed / ms); len(requests)/rounds != want {
			t.Errorf("%s: %d requests took %d rounds, want a depth of %d", options, len(requests), rounds, want)
		}
	}
}

func TestRandomMapVisitsEveryBlockOnce(t *testing.T) {
	for _, blocks := range []int{1, 2, 3, 100, 129, 256} {
		seen := map[blockio.Sector]bool{}
		for _, r := range simulate(t, jobText(fmt.Sprintf("rw=randread size=%dk", 4*blocks))) {
			if seen[r.Sector] || r.Sector%8 != 0 || int(r.Sector/8) >= blocks {
				t.Fatalf("%d blocks: sector %d is repeated or misplaced", blocks, r.Sector)
			}
			seen[r.Sector] = true
		}
		if len(seen) != blocks {
			t.Errorf("read %d of %d blocks", len(seen), blocks)
		}
	}
}

func TestRandomChoicesHaveTheRightMeans(t *testing.T) {
	type measure func(r, previous blockio.Request) float64
	share := func(yes bool) float64 { return map[bool]float64{true: 1}[yes] }
	var (
		reads      measure = func(r, _ blockio.Request) float64 { return share(r.Op == blockio.Read) }
		sequential measure = func(r, p blockio.Request) float64 { return share(r.Sector == p.End()) }
		kib        measure = func(r, _ blockio.Request) float64 { return float64(r.Sectors / blockio.KiB) }
		seek       measure = func(r, p blockio.Request) float64 { return float64(r.Sector.Distance(p.Sector)) / float64(blockio.GiB) }
		gap        measure = func(r, p blockio.Request) float64 { return (r.Queued - p.Queued).Milliseconds() }
	)
	for _, c := range []struct {
		options string
		measure measure
		want    float64
	}{
		{"rw=randrw rwmixread=70", reads, 0.7},
		{"rw=rw rwmixwrite=70", reads, 0.3},
		{"rw=randread:4", sequential, 0.75},
		{"rw=randread percentage_random=40", sequential, 0.6},
		{"rw=randread", seek, 1.0 / 3},
		{"rw=randread norandommap", seek, 1.0 / 3},
		{"bsrange=4k-16k bs=1m", kib, 10},
		{"bssplit=4k/50:8k/:32k/", kib, 12},
		{"rw=rw bs=4k,16k", kib, 10},
		{"rate_iops=20 rate_process=poisson", gap, 50},
	} {
		w := parse(t, jobText("number_ios=20000 "+c.options), nil)
		requests, _ := workloadtest.Record(t, w, &workloadtest.Host{Size: blockio.GiB, Latency: ms})
		var sum float64
		for i, r := range requests[1:] {
			sum += c.measure(r, requests[i])
		}
		if got := sum / float64(len(requests)-1); math.Abs(got/c.want-1) > 0.03 {
			t.Errorf("%s: mean %.3f, want %.3f", c.options, got, c.want)
		}
	}
}

func TestJobsStartAndStopTogether(t *testing.T) {
	const global = "[global]\ndirect=1\nfilename=/dev/sda\n"
	for text, want := range map[string]string{
		"[a]\nsize=8k\n[b]\nstonewall\nrw=write\nsize=4k\nnumjobs=2\n[c]\nsize=4k": "r0 r4 w0 w0 r0",
		"[a]\nsize=8k\nexitall\n[b]\nrw=write\nthinktime=500":                      "r0 w0 r4 w4",
		"[a]\nsize=4k\n[global]\nrw=write\n[b]\nsize=4k":                           "r0 w0",
	} {
		if got := outline(simulate(t, global+text)); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestFilesAreLaidEndToEnd(t *testing.T) {
	w := parse(t, "[global]\ndirect=1\nsize=2m\nnumber_ios=1\n[a]\nnumjobs=2\n[b]\nfilename=x\n[c]\nfilename=x\noffset=1m", nil)
	requests, _ := workloadtest.Record(t, w, &workloadtest.Host{Size: blockio.GiB, Latency: ms})
	if got, extent := outline(requests), w.Describe().Extent; got != "r0 r2048 r4096 r5120" || extent != 7*blockio.MiB {
		t.Errorf("got %s within %d sectors", got, extent)
	}
}

func TestPriorities(t *testing.T) {
	for options, want := range map[string]string{
		"": "be:4", "prioclass=1 prio=3": "rt:3", "prioclass=2": "be:0", "prioclass=3": "idle", "prio=7": "be:7", "nice=-20": "be:0",
	} {
		if got := simulate(t, jobText("size=4k "+options))[0].Priority.String(); got != want {
			t.Errorf("%q: got %s, want %s", options, got, want)
		}
	}
}

func TestProcessAsleepForASlotSubmitsNothing(t *testing.T) {
	w := parse(t, jobText("ioengine=libaio iodepth=32 numjobs=3 rw=write fsync=50"), nil)
	if requests, _ := workloadtest.Record(t, w, &workloadtest.Host{Size: blockio.MiB, Latency: ms, Slots: 4}); len(requests) != 3*(256+5) {
		t.Errorf("%d requests", len(requests))
	}
}

func TestSeedsChangeOffsetsButDevicesDoNot(t *testing.T) {
	offsets := func(option string, host workloadtest.Host) string {
		host.Size = blockio.GiB
		requests, _ := workloadtest.Record(t, parse(t, jobText("rw=randread number_ios=8 "+option), nil), &host)
		return outline(requests)
	}
	base := offsets("", workloadtest.Host{Latency: ms})
	if offsets("", workloadtest.Host{Latency: 9 * ms}) != base {
		t.Error("the device's speed changed the offsets")
	}
	if offsets("randseed=1", workloadtest.Host{}) == base || offsets("", workloadtest.Host{Seed: 1}) == base {
		t.Error("a seed left the offsets as they were")
	}
}

func TestMistakesNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                        "job.fio: no jobs",
		"rw=read":                 `line 1: "rw=read" comes before any [section]`,
		"[a":                      "line 1: \"[a\" is not a [section] heading",
		"[a]\ninclude absent.fio": "line 2: \"include absent.fio\": there is no such regular file",
		"[a]\ninclude .":          "no such regular file",
		jobText("size=(4k*)"):     "makes no sense",
		jobText("size=(4k/0)"):    "divides by zero",
		jobText("wait_for=b"):     "an earlier job",
		jobText("random_distribution=zoned:50/5"): "add up to 50",
		"[a]\nrw=write":                   "line 1: job \"a\" goes through the page cache",
		jobText("bz=4k"):                  `line 4: unknown fio option "bz"`,
		jobText("bs=4KiB"):                "4KiB is 4000",
		jobText("bs=1.5k"):                "line 4: \"bs=1.5k\": want a whole number",
		jobText("size=99999999p"):         "too large",
		jobText("size=${SIZE}"):           "${SIZE} has no value",
		jobText("size=1k"):                "less than one block",
		jobText("runtime=soon"):           "want a whole number of us",
		jobText("bssplit=4k/60:8k/60"):    "add up to 120",
		jobText("rw=trimwrite"):           "the values modelled are",
		jobText("ioengine=mmap"):          "the values modelled are",
		jobText("flow=1"):                 `line 4: "flow=1" would change the I/O`,
		jobText("read_iolog=/etc/passwd"): "would change the I/O",
		jobText("filename=/dev/a:/dev/b"): "several files",
		jobText("numjobs=60000") + "\n" + jobText("numjobs=60000"): "more than 100000 processes",
		jobText("") + "\n" + jobText("filename=/dev/sdb"):          "second device",
		jobText("") + "\n" + jobText("filename=data"):              "give its size",
	} {
		_, err := Parse("job.fio", []byte(text), nil)
		if err == nil || !strings.Contains(err.Error(), want) || errors.As(err, new(*spec.Error)) {
			t.Errorf("%q: got %v, want bad input with %q", text, err, want)
		}
	}
}

func TestHarmlessOptionsAreIgnoredAndNothingIsRun(t *testing.T) {
	mark := filepath.Join(t.TempDir(), "mark")
	text := jobText("size=4k group_reporting verify=crc32c verify=0 nrfiles=1 write_iolog="+mark) + "\nexec_prerun=touch " + mark
	if got := outline(simulate(t, text)); got != "r0" {
		t.Errorf("got %s", got)
	}
	if warnings := parse(t, text, nil).Describe().Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "never run") {
		t.Errorf("warnings %q", warnings)
	}
	if _, err := os.Stat(mark); err == nil {
		t.Error("the job file touched the file system")
	}
}

func TestOverrides(t *testing.T) {
	const text = "[global]\ndirect=1\nfilename=/dev/sda\nsize=${SIZE}\n[a]\nreadwrite=trim\n[b.1]"
	w := parse(t, text, map[string]string{"size": "4k", "rw": "write", "b.1.size": "8k"})
	if requests, _ := workloadtest.Record(t, w, &workloadtest.Host{Size: blockio.MiB, Latency: ms}); outline(requests) != "w0 w0 w4" {
		t.Errorf("got %s", outline(requests))
	}
	if w.Describe().Digest == parse(t, text, map[string]string{"size": "4k"}).Describe().Digest {
		t.Error("overrides left the digest as it was")
	}
	for _, key := range []string{"c.size", "bs", "a.nonsense"} {
		if _, err := Parse("job.fio", []byte(text), map[string]string{"size": "4k", key: "x"}); !errors.As(err, new(*spec.Error)) {
			t.Errorf("%s: got %v, want bad usage", key, err)
		}
	}
}

func TestDetect(t *testing.T) {
	for head, want := range map[string]bool{
		"[global]\nrw=read": true, "; note\r\n\r\n[job 1] # why\r\n": true, "\xef\xbb\xbf[a]\n": true, "\xff\xfe[\x00a\x00]\x00\n\x00": true,
		"": false, "fio version 3 iolog\n": false, `[{"a":1}]`: false, "[000] 1.5: block_rq_issue": false, "a,b\n[c]": false,
	} {
		if Detect([]byte(head)) != want {
			t.Errorf("%q: want %v", head, want)
		}
	}
}

func TestEachOptionHasOneTreatment(t *testing.T) {
	seen := map[string]bool{}
	for _, o := range Options() {
		if seen[o.Name] {
			t.Errorf("%s is listed twice", o.Name)
		}
		seen[o.Name] = true
	}
	for alias, name := range aliases {
		if !seen[name] {
			t.Errorf("%s stands for %s, which is not listed", alias, name)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, options := range []string{
		"rw=randrw:8 bsrange=4k-64k,8k-16k numjobs=3 offset_increment=10% size=5% rate_iops=10,20 rate_process=poisson",
		"rw=write:-8k ioengine=libaio iodepth=4 iodepth_batch=2 fsync=3 io_size=200% loops=2 offset=1m size=1m stonewall",
		"rw=randread bssplit=4k/10:64k/ ba=512 thinktime=5 time_based runtime=1 exitall filename=x filesize=9m kb_base=1024",
		"rw=randwrite verify=md5 size=(2^4*4k) loops=2 random_distribution=zipf:1.2 startdelay=1-2 exit_what=all exitall",
		"rw=randrw zonemode=strided zonesize=8k zoneskip=4k random_distribution=zoned:60/10:40/ io_submit_mode=offload",
	} {
		f.Add(jobText(options) + "\n[b]\nsize=64k\nrw=randread")
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "include") {
			t.Skip("it would read whatever file the fuzzer named")
		}
		Detect([]byte(text))
		w, err := Parse("job.fio", []byte(text), nil)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "job.fio: ") || strings.Contains(err.Error(), "\n") {
				t.Fatalf("badly formed error %q", err)
			}
			return
		}
		// The host checks that every request lies within the device.
		host := workloadtest.Host{Size: max(w.Describe().Extent, blockio.GiB), Latency: ms, Limit: 500}
		if _, err := host.Run(t, w); err != nil && !strings.Contains(err.Error(), "no room") {
			t.Fatal(err)
		}
	})
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	w := parse(t, jobText("rw=randrw numjobs=16 ioengine=libaio iodepth=4 time_based runtime=1d"), nil)
	if perRequest := workloadtest.Allocations(t, w, blockio.GiB); perRequest > 0.001 {
		t.Errorf("%.4f allocations a request", perRequest)
	}
}

func BenchmarkRandomReaders(b *testing.B) {
	w := parse(b, jobText("rw=randread numjobs=32 time_based runtime=300d"), nil)
	host := workloadtest.Host{Size: 64 * blockio.GiB, Latency: ms, Limit: int64(b.N)}
	if _, err := host.Run(b, w); err != nil {
		b.Fatal(err)
	}
}
