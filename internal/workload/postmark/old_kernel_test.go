package postmark

import (
	"slices"
	"testing"

	"blksim/blockio"
)

func TestOnTheOldKernelAThrottledWriterDoesNotShredItsFiles(t *testing.T) {
	host := disk()
	host.Latency = 20 * blockio.Millisecond
	var writes, sectors blockio.Sector
	host.Observe = func(r *blockio.Request) {
		if r.Op == blockio.Write && r.Flags&blockio.Meta == 0 {
			writes, sectors = writes+1, sectors+r.Sectors
		}
	}
	host.Slots = 4096
	if _, err := host.Run(t, build(t, "fs=xfs,kernel=2.6.24,instances=2,files=150,directories=2,transactions=1,min_size=1m,max_size=1m,memory=128m")); err != nil {
		t.Fatal(err)
	}
	if mean := sectors / writes; mean < 256*blockio.KiB {
		t.Errorf("files of 1 MiB went out in writes of %d sectors", mean)
	}
}

func TestFilesThatGrowInOnePlaceTakeTurnsByWindows(t *testing.T) {
	r := &reserving{ext2: newExt2(4*ext2GroupBlocks, 1)}
	files, goals, breaks := [2]file{}, [2]int64{1000, 1000}, 0
	for i := range 2 * 500 {
		got := r.allocateFor(&files[i%2], goals[i%2], 1)
		if got.start != goals[i%2] {
			breaks++
		}
		goals[i%2] = got.end()
	}
	if breaks == 0 || breaks > 16 {
		t.Errorf("two files of 500 blocks have %d breaks", breaks)
	}
	if r.discard(&files[0]); len(r.windows) != 1 {
		t.Errorf("with one file closed, the windows are %v", r.windows)
	}
}

func TestOnTheOldKernelFreedBlocksAreWrittenOnlyAfterTheLog(t *testing.T) {
	logWrites := func(params string) (count int) {
		w, host := &watched{Workload: build(t, small+"fs=xfs,kernel=2.6.24,"+params)}, disk()
		host.Observe = func(r *blockio.Request) {
			if r.Tag == logged {
				count++
			}
			for _, f := range w.run.busy {
				if r.Op == blockio.Write && r.Sector < blockio.Sector(f.end())*blockSectors && blockio.Sector(f.start)*blockSectors < r.End() {
					t.Fatalf("%v was written before the log recorded that it was free", f.extent)
				}
			}
		}
		if _, err := host.Run(t, w); err != nil {
			t.Fatal(err)
		}
		return count
	}
	// With nothing written back, nothing is reused, and buffers go out only when they are full.
	if forced, full := logWrites("memory=16m"), logWrites("memory=8g"); forced < full*3/2 {
		t.Errorf("%d log writes with blocks being reused, and %d without", forced, full)
	}
}

func TestASearchForSpaceGoesOnwardAndPassesOverScraps(t *testing.T) {
	r := &reserving{ext2: newExt2(4*ext2GroupBlocks, 1)}
	const goal = ext2GroupBlocks / 2
	r.allocate(goal, ext2GroupBlocks)
	next := r.groupAt(1)
	r.allocate(next.start, next.freeBlocks-firstWindow/2)
	if got := r.allocateFor(new(file), goal, 1); r.groupOf(got.start) != r.groupAt(2) {
		t.Errorf("got %v, want the start of the third group", got)
	}
}

func TestTheBusiestWriterMeetsTheDirtyLimitFirst(t *testing.T) {
	r := &run{benchmark: &benchmark{dirtyLimit: 8000}}
	busy, quiet := r.newTask("busy"), r.newTask("quiet")
	quiet.noteDirtied(16000)
	for range 100 {
		busy.noteDirtied(1000)
	}
	if r.dirty = 7500; !busy.overLimit() || quiet.overLimit() {
		t.Errorf("over the limit: the busy writer %v, the one that has gone quiet %v", busy.overLimit(), quiet.overLimit())
	}
}

func TestOnTheOldKernelAnAppendFinishesItsPageABlockAtATime(t *testing.T) {
	r := &run{benchmark: &benchmark{page: 4, legacy: true}, host: disk()}
	writer := r.newTask(Name)
	writer.addWrites(&file{extents: []extent{{100, 12}}, blocks: 12}, 5, 12)
	var got []blockio.Sector
	for _, request := range writer.batch {
		got = append(got, request.Sectors/blockSectors)
	}
	if want := []blockio.Sector{1, 1, 1, 4}; !slices.Equal(got, want) {
		t.Errorf("got requests of %v blocks, want %v", got, want)
	}
}
