package postmark

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	_ "blksim/internal/seeded"
	"blksim/internal/spec"
	"blksim/internal/workload"
	"blksim/internal/workload/workloadtest"
)

const small = "files=200,directories=5,transactions=300,max_size=256k,"

func build(t testing.TB, params string) workload.Workload {
	t.Helper()
	s, err := spec.Parse("postmark:" + params)
	if err != nil {
		t.Fatal(err)
	}
	w, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func disk() *workloadtest.Host {
	return &workloadtest.Host{Size: blockio.GiB, Latency: blockio.Millisecond, Serial: true, Slots: 128}
}

// watched keeps the run that a workload starts, for tests to look inside.
type watched struct {
	workload.Workload
	run *run
}

func (w *watched) Start(host workload.Host, options workload.Options) (workload.Source, error) {
	source, err := w.Workload.Start(host, options)
	w.run, _ = source.(*run)
	return source, err
}

func eachSystem(t *testing.T, test func(t *testing.T, params string)) {
	for _, params := range []string{"fs=xfs", "fs=ext2", "fs=xfs,kernel=2.6.24,page_size=16k", "fs=ext2,kernel=2.6.24,page_size=16k"} {
		t.Run(params, func(t *testing.T) { test(t, params) })
	}
}

func TestRunLeavesNothingDirtyAndKeepsToItsLimits(t *testing.T) {
	eachSystem(t, func(t *testing.T, params string) {
		w, host := &watched{Workload: build(t, small+"memory=16m,"+params)}, disk()
		var mostDirty int64
		host.Observe = func(*blockio.Request) {
			mostDirty = max(mostDirty, w.run.dirty+w.run.writing)
			if w.run.cache.used > w.run.memory {
				t.Fatalf("%d blocks cached", w.run.cache.used)
			}
		}
		outcome, err := host.Run(t, w)
		r := w.run
		if err != nil || outcome.TransactionsPerSecond <= 0 || r.dirty != 0 || r.writing != 0 || len(r.metadata) != 0 {
			t.Errorf("%v, %+v, with %d blocks dirty and %d being written", err, outcome, r.dirty, r.writing)
		}
		slack := int64(r.instances) * (throttleCalls*r.page + 2)
		if r.legacy {
			// It looks seldom, and lets a writer go on who has done its share.
			slack += r.dirtyLimit
		}
		if mostDirty < r.dirtyLimit || mostDirty > r.dirtyLimit+slack {
			t.Errorf("at most %d blocks were dirty, with a limit of %d", mostDirty, r.dirtyLimit)
		}
	})
}

func TestNoBlockHasTwoOwners(t *testing.T) {
	eachSystem(t, func(t *testing.T, params string) {
		w := &watched{Workload: build(t, small+"memory=16m,setup=false,age=500,"+params)}
		host := disk()
		host.Size = w.Describe().Extent
		workloadtest.Record(t, w, host)
		var all []extent
		for _, in := range w.run.workers {
			for _, f := range in.pool {
				all = append(all, f.extents...)
			}
		}
		for start := int64(0); start < int64(host.Size/blockSectors)-1000; start += 1000 {
			if g := w.run.space.groupOf(start); start-g.start < 1000 {
				all = append(all, g.free...)
			}
		}
		slices.SortFunc(all, func(a, b extent) int { return int(a.start - b.start) })
		for i := 1; i < len(all); i++ {
			if all[i].start < all[i-1].end() {
				t.Fatalf("%v overlaps %v", all[i], all[i-1])
			}
		}
	})
}

func TestReadsMissOnlyWhenThePoolExceedsMemory(t *testing.T) {
	eachSystem(t, func(t *testing.T, params string) {
		readShare := func(memory string) float64 {
			requests, _ := workloadtest.Record(t, build(t, small+memory+params), disk())
			var read blockio.Sector
			for _, r := range requests {
				if r.Op == blockio.Read && r.Flags&blockio.Meta == 0 {
					read += r.Sectors
				}
			}
			// Half of the transactions read a file, of a little over half the largest size.
			return float64(read) / float64(5*150*150*blockio.KiB)
		}
		if cached, uncached := readShare("memory=1g,"), readShare("memory=2m,"); cached != 0 || uncached < 0.85 || uncached > 1.15 {
			t.Errorf("read %.2f of the files' bytes with ample memory and %.2f without", cached, uncached)
		}
	})
}

func TestReadOfOneFile(t *testing.T) {
	for params, want := range map[string]string{
		"fs=xfs":                  "4 8 16 32 4",
		"fs=ext2":                 "4 8 1 15 32 5",
		"fs=ext2,kernel=2.6.24":   "4 1 1 1 1 1 1 1 1 1 15 32 5",
		"fs=xfs,page_size=16k":    "8 16 32 8",
		"fs=xfs,read_ahead_kb=1m": "4 16 32 12",
		"fs=xfs,read_ahead_kb=0":  strings.Repeat("1 ", 63) + "1",
	} {
		requests, _ := workloadtest.Record(t, build(t, "instances=1,files=500,transactions=20,min_size=256k,max_size=256k,memory=1m,setup=false,"+params), disk())
		var sizes []string
		for _, r := range requests {
			if r.Flags&blockio.Readahead != 0 || len(sizes) > 0 && r.Op == blockio.Read {
				sizes = append(sizes, fmt.Sprint(int64(r.Sectors/blockSectors)))
			}
		}
		if got := strings.Join(sizes, " "); !strings.HasPrefix(got, want+" ") {
			t.Errorf("%s: read %.80s blocks, want %s", params, got, want)
		}
	}
}

func TestDirtyDataExpires(t *testing.T) {
	host := disk()
	host.Latency = blockio.Second
	requests, _ := workloadtest.Record(t, build(t, "instances=1,files=500,transactions=200,max_size=1m,memory=200m,dirty_ratio=90,dirty_background_ratio=80,setup=false"), host)
	first := requests[slices.IndexFunc(requests, func(r blockio.Request) bool { return r.Process == "flush" })]
	if first.Queued < dirtyExpiry || first.Queued > dirtyExpiry+2*flushInterval {
		t.Errorf("the first writeback was at %v", first.Queued)
	}
}

func TestRunsRepeatAndFollowTheDevice(t *testing.T) {
	w := build(t, small+"memory=16m")
	rate := func(latency blockio.Time, seed uint64) float64 {
		host := disk()
		host.Latency, host.Seed = latency, seed
		_, outcome := workloadtest.Record(t, w, host)
		return outcome.TransactionsPerSecond
	}
	fast, slow := rate(blockio.Millisecond, 0), rate(2*blockio.Millisecond, 0)
	if fast != rate(blockio.Millisecond, 0) || fast == rate(blockio.Millisecond, 1) || fast/slow < 1.8 || fast/slow > 2.2 {
		t.Errorf("%.1f transactions a second, and %.1f on a device half as fast", fast, slow)
	}
}

func TestFullFileSystemIsAnError(t *testing.T) {
	eachSystem(t, func(t *testing.T, params string) {
		for _, setup := range []string{"setup=true,", "setup=false,"} {
			if _, err := disk().Run(t, build(t, "memory=64m,"+setup+params)); err == nil || !strings.Contains(err.Error(), "filled its 1.0 GiB") {
				t.Errorf("%s got %v", setup, err)
			}
		}
	})
}

func TestInterruptedRunLeavesNoGoroutines(t *testing.T) {
	before, host := runtime.NumGoroutine(), disk()
	host.Limit = 3000
	workloadtest.Record(t, build(t, small+"memory=16m"), host)
	if after := runtime.NumGoroutine(); after > before {
		t.Errorf("%d goroutines, from %d", after, before)
	}
}

func TestAnySmallBenchmarkFitsItsExtent(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		pick := func(key string, values ...string) string {
			return key + "=" + rapid.SampledFrom(values).Draw(rt, key) + ","
		}
		w := build(t, pick("fs", "xfs", "ext2")+pick("kernel", "6.1", "2.6.24")+pick("instances", "1", "3")+
			pick("files", "1", "20")+pick("directories", "1", "7")+pick("transactions", "1", "40")+pick("max_size", "512b", "50k", "9m")+
			pick("memory", "1m", "1g")+pick("page_size", "4k", "64k")+pick("dirty_ratio", "0.01", "90")+pick("setup", "true", "false"))
		host := disk()
		host.Size, host.Slots = w.Describe().Extent, 2
		if _, err := host.Run(t, w); err != nil {
			rt.Fatal(err)
		}
	})
}

func TestThrottledWriterGoesOnOnceTheDirtyFilesAreDeleted(t *testing.T) {
	w := build(t, "fs=ext2,kernel=2.6.24,instances=3,files=20,directories=1,transactions=1,max_size=50k,memory=1m,page_size=4k,dirty_ratio=0.01,setup=true")
	host := disk()
	host.Size, host.Slots = w.Describe().Extent, 2
	if _, err := host.Run(t, w); err != nil {
		t.Fatal(err)
	}
}

func TestBadSpecs(t *testing.T) {
	for _, params := range []string{"fs=zfs", "min_size=3m", "min_size=0", "files=1000000", "memory=0", "age=5", "colour=red"} {
		s, _ := spec.Parse("postmark:" + params)
		if _, err := New(s); !errors.As(err, new(*spec.Error)) {
			t.Errorf("%s: got %v", params, err)
		}
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	eachSystem(t, func(t *testing.T, params string) {
		// What remains is files' lists of extents reaching their longest.
		w := build(t, "files=300,transactions=100000,max_size=1m,memory=32m,setup=false,age=3000,"+params)
		if perRequest := workloadtest.Allocations(t, w, 16*blockio.GiB); perRequest > 0.02 {
			t.Errorf("%.4f allocations a request", perRequest)
		}
	})
}

func BenchmarkTransactions(b *testing.B) {
	for _, fs := range []string{"xfs", "ext2"} {
		b.Run(fs, func(b *testing.B) {
			host := workloadtest.Host{Size: 256 * blockio.GiB, Latency: blockio.Millisecond, Limit: int64(b.N)}
			if _, err := host.Run(b, build(b, "setup=false,transactions=10000000,fs="+fs)); err != nil {
				b.Fatal(err)
			}
		})
	}
}

func TestAPageInTwoPlacesGoesABlockAtATime(t *testing.T) {
	// The second page is broken, and so is the fifth, which follows the indirect block.
	f := &file{extents: []extent{{100, 6}, {200, 12}, {300, 9}}, blocks: 27}
	for page, want := range map[int64][]int64{1: {6, 6, 1, 5, 9}, 4: {4, 1, 1, 1, 1, 4, 1, 4, 1, 1, 1, 1, 6}} {
		r := &run{benchmark: &benchmark{page: page}}
		var got []int64
		for n := int64(0); n < f.blocks; {
			at, _ := r.piece(f, n, f.blocks)
			got, n = append(got, at.blocks), n+at.blocks
		}
		if !slices.Equal(got, want) {
			t.Errorf("pages of %d blocks: got requests of %v blocks, want %v", page, got, want)
		}
	}
}

func TestProcessesShareTheCPUs(t *testing.T) {
	rate := func(cpus int) float64 {
		host := disk()
		host.CPUs = cpus
		// Everything is cached, so only computing takes time.
		_, outcome := workloadtest.Record(t, build(t, small+"instances=4,setup=false,memory=8g,copy_mb_per_s=100"), host)
		return outcome.TransactionsPerSecond
	}
	for cpus, want := range map[int]float64{1: 0.25, 2: 0.5, 8: 1} {
		if share := rate(cpus) / rate(0); share < 0.9*want || share > 1.1*want {
			t.Errorf("four processes on %d CPUs have %.2f of their rate on one each, want %.2f", cpus, share, want)
		}
	}
}

func TestABlockOfMetadataIsNeverWrittenTwiceAtOnce(t *testing.T) {
	eachSystem(t, func(t *testing.T, params string) {
		host := disk()
		host.Slots, host.Latency = 4096, 20*blockio.Millisecond
		requests, _ := workloadtest.Record(t, build(t, small+"memory=32m,"+params), host)
		ends, rewrites := map[blockio.Sector]blockio.Time{}, 0
		for _, r := range requests {
			if r.Op != blockio.Write || r.Tag != inPlace {
				continue
			}
			if end, again := ends[r.Sector]; again {
				if rewrites++; r.Queued < end {
					t.Fatalf("sector %d was queued at %v, and its last write ended at %v", r.Sector, r.Queued, end)
				}
			}
			ends[r.Sector] = r.Completed
		}
		if rewrites == 0 {
			t.Error("no block was written twice")
		}
	})
}
