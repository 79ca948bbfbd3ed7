package experiment

import (
	"bytes"
	"context"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"blksim/internal/raidspec"
	"blksim/parquet"
)

func captureGrid(axes ...Axis) Grid {
	return Grid{Axes: append([]Axis{Fix("input", "../../testdata/captures/fsync-ext4-partition.tar.xz")}, axes...)}
}

func sweepInto(t *testing.T, dir string, grid Grid, change func(*Sweep)) Result {
	t.Helper()
	sweep := Sweep{Grid: grid, Dir: dir, Format: parquet.Parquet, Existing: Resume}
	sweep.Rows = parquet.Rows{Requests: true, DiskOps: true}
	change(&sweep)
	result, err := sweep.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func contents(t *testing.T, dir string) map[string][]byte {
	t.Helper()
	files, folder := map[string][]byte{}, os.DirFS(dir)
	err := fs.WalkDir(folder, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = fs.ReadFile(folder, path)
		}
		return err
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("%d files: %v", len(files), err)
	}
	return files
}

func TestSameBytesOnOneCoreOrTwo(t *testing.T) {
	arrays := []string{"single"}
	for _, array := range raidspec.List()[1:] {
		arrays = append(arrays, array.Name+":disks=4")
	}
	grid := captureGrid(Vary("array", arrays...), EveryScheduler())
	var results [2]map[string][]byte
	for i := range results {
		previous, dir := runtime.GOMAXPROCS(i+1), t.TempDir()
		sweepInto(t, dir, grid, func(*Sweep) {})
		runtime.GOMAXPROCS(previous)
		results[i] = contents(t, dir)
	}
	if !maps.EqualFunc(results[0], results[1], bytes.Equal) {
		t.Error("the result folders differ")
	}
}

func TestShardsAndResumingAddUpToTheWhole(t *testing.T) {
	grid := captureGrid(Vary("scheduler", "noop", "bfq"), Vary("queue_depth", "1", "4"))
	grid.Repeats = 2
	whole, sharded, resumed := t.TempDir(), t.TempDir(), t.TempDir()
	sweepInto(t, whole, grid, func(*Sweep) {})
	for index := range 3 {
		result := sweepInto(t, sharded, grid, func(s *Sweep) { s.Shard = Shard{index, 3} })
		if result.Complete != (index == 2) {
			t.Errorf("after shard %d, complete is %v", index, result.Complete)
		}
	}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	stopped := Sweep{Grid: grid, Dir: resumed, Format: parquet.Parquet}
	stopped.Execution = Execution{Jobs: 1, Rows: parquet.Rows{Requests: true, DiskOps: true}, Progress: func(share float64) {
		if share > 0.3 {
			interrupt()
		}
	}}
	if _, err := stopped.Run(ctx); err == nil || len(contents(t, resumed)) >= len(contents(t, whole)) {
		t.Fatalf("the interrupted sweep finished (error %v)", err)
	}
	sweepInto(t, resumed, grid, func(*Sweep) {})
	for _, dir := range []string{sharded, resumed} {
		if !maps.EqualFunc(contents(t, whole), contents(t, dir), bytes.Equal) {
			t.Errorf("%s differs from the sweep made in one go", dir)
		}
	}
}

func TestRunIDsFollowContentNotNames(t *testing.T) {
	ids := func(grid Grid) string {
		runs, err := Sweep{Grid: grid}.List(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return runs[0].ID
	}
	original := captureGrid(Fix("scheduler", "as:read_expire=100,antic_expire=2"))
	data, _ := os.ReadFile(original.Axes[0].Levels[0].Label)
	moved := filepath.Join(t.TempDir(), "elsewhere")
	if err := os.WriteFile(moved, data, 0o600); err != nil {
		t.Fatal(err)
	}
	respelt := Grid{Axes: []Axis{Fix("input", moved), Fix("scheduler", "anticipatory:antic_expire=2"), Fix("scheduler.read_expire", "100")}}
	if ids(original) != ids(respelt) {
		t.Error("the same run has two ids")
	}
	for _, change := range []Axis{Fix("seed", "1"), Fix("op", "write"), Fix("queue_depth", "2"), Fix("ioprio", "x=idle"), Fix("disk.write_cache", "true")} {
		if ids(original) == ids(captureGrid(original.Axes[1], change)) {
			t.Errorf("%s does not change the id", change.Name)
		}
	}
}
