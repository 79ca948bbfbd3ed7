package parquet

import (
	"bytes"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"blksim/blockio"
	"blksim/internal/stats"
)

var formats = []Format{Parquet, Arrow, CSV}

var awkwardNames = []string{"postmark", "=1+1", "'quoted", "a,\"b\"\nc", "<script>x</script>", ""}

// someRequests returns completed requests with times as irregular as a real capture's.
func someRequests(count int) []blockio.Request {
	random := rand.New(rand.NewPCG(1, 2))
	requests := make([]blockio.Request, count)
	var now blockio.Time
	for i := range requests {
		now += blockio.Time(random.IntN(2e6))
		who := random.IntN(len(awkwardNames))
		requests[i] = blockio.Request{
			ID: int64(i), PID: int32(100 + who), Process: awkwardNames[who], Op: blockio.Op(random.IntN(2)),
			Sector: blockio.Sector(random.IntN(1<<24) * 8), Sectors: 8 << random.IntN(3), Flags: blockio.Flags(random.IntN(2)),
			Queued: now, Dispatched: now + blockio.Time(random.IntN(1e6)), Completed: now + 1e6 + blockio.Time(random.IntN(8e6)),
			CommandID: int64(i), CapturedLatency: blockio.Unknown,
		}
	}
	return requests
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeRun(f *Folder, id string, requests int) (Run, error) {
	w, err := f.Begin(id, Rows{Requests: true, DiskOps: true})
	if err != nil {
		return Run{}, err
	}
	var collector stats.Collector
	for _, r := range someRequests(requests) {
		op := blockio.DiskOp{
			Disk: int(r.ID % 2), PID: r.PID, Op: r.Op, Sector: r.Sector, Sectors: r.Sectors,
			Arrived: r.Dispatched, Started: r.Dispatched, Completed: r.Completed, Seek: r.Completed - r.Dispatched,
		}
		collector.DiskOp(&op)
		collector.Request(&r)
		w.DiskOp(&op)
		w.Request(&r)
	}
	run := Run{
		ID: id, Label: "-deadline", Seed: -3, FormatVersion: FormatVersion, DeviceError: new(-0.25),
		Config:   Config{Input: "sda", Scheduler: "deadline", QueueDepth: 32, Speed: 1, Swept: map[string]string{"queue_depth": "32"}},
		Warnings: []string{`a "warning", with a comma`}, Summary: collector.Summary(int64(requests)),
	}
	return run, w.Commit(run)
}

// contents maps each file's path, and each empty folder's, to its bytes.
func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if children, _ := os.ReadDir(filepath.Join(dir, path)); err == nil && len(children) == 0 && path != "." {
			content, _ := os.ReadFile(filepath.Join(dir, path))
			files[path] = string(content)
		}
		return err
	}))
	return files
}

func TestRunsReadBackAsWritten(t *testing.T) {
	for _, format := range formats {
		for _, requests := range []int{0, 300} {
			dir := t.TempDir()
			want := must(writeRun(must(OpenFolder(dir, format))(t), "r1", requests))(t)
			folder := must(ReadFolder(dir))(t)
			got := must(folder.Runs(t.Context()))(t)[0]
			got.Detail = must(folder.Detail("r1"))(t)
			if requests == 0 {
				want.Detail = &stats.Detail{}
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("%s: read\n%+v\nwrote\n%+v", format, got, want)
			}
		}
	}
}

func TestBytesDoNotDependOnCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, format := range formats {
		var results []map[string]string
		for cores := 1; cores <= 2; cores++ {
			runtime.GOMAXPROCS(cores)
			dir := t.TempDir()
			must(writeRun(must(OpenFolder(dir, format))(t), "r1", 3*batchRows+5))(t)
			results = append(results, contents(t, dir))
		}
		if len(results[0]) != len(tableNames) || !reflect.DeepEqual(results[0], results[1]) {
			t.Errorf("%s: the %d files differ", format, len(results[0]))
		}
	}
}

func TestAbortLeavesNothing(t *testing.T) {
	parent := t.TempDir()
	folder := must(OpenFolder(filepath.Join(parent, "out"), Parquet))(t)
	w := must(folder.Begin("r1", Rows{Requests: true}))(t)
	for _, r := range someRequests(2 * batchRows) {
		w.Request(&r)
	}
	w.Abort()
	folder.Close()
	if left := contents(t, parent); len(left) > 0 {
		t.Errorf("left %d files", len(left))
	}
}

func TestKilledRunIsInvisibleThenSweptUp(t *testing.T) {
	dir := t.TempDir()
	folder := must(OpenFolder(dir, CSV))(t)
	killed := must(folder.Begin("r1", Rows{Requests: true}))(t)
	defer killed.Abort()
	other := must(folder.Begin("r11", Rows{}))(t)
	if ids := must(folder.Finished())(t); len(ids) > 0 || folder.HasResults() {
		t.Fatalf("finished: %v", ids)
	}
	must(writeRun(folder, "r1", 10))(t)
	check(t, other.Commit(Run{}))
	for path := range contents(t, dir) {
		if strings.HasPrefix(path, ".") {
			t.Errorf("left %s", path)
		}
	}
}

func TestWritersShareAFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "out")
	ids := []string{"ra", "rb", "rc", "rd"}
	var group sync.WaitGroup
	for _, id := range ids {
		folder := must(OpenFolder(dir, Parquet))(t)
		group.Go(func() {
			defer folder.Close()
			if _, err := writeRun(folder, id, 50); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if got := must(must(ReadFolder(dir))(t).Finished())(t); !slices.Equal(got, ids) {
		t.Errorf("finished: %v", got)
	}
	if _, err := must(OpenFolder(dir, CSV))(t).Finished(); err == nil {
		t.Error("a second format was accepted")
	}
}

func TestClearKeepsTheUsersFiles(t *testing.T) {
	dir := t.TempDir()
	folder := must(OpenFolder(dir, Arrow))(t)
	must(writeRun(folder, "r1", 10))(t)
	want := map[string]string{"notes.txt": "a", "runs/notes.txt": "b", "requests/run=r1/mine.csv": "c"}
	for path, content := range want {
		check(t, os.WriteFile(filepath.Join(dir, path), []byte(content), 0o666))
	}
	check(t, os.WriteFile(filepath.Join(dir, ReportName), nil, 0o666))
	check(t, folder.Clear())
	if got := contents(t, dir); !reflect.DeepEqual(got, want) || folder.HasResults() {
		t.Errorf("left %v", got)
	}
}

func TestNewerVersionIsRefused(t *testing.T) {
	for _, format := range formats {
		dir := t.TempDir()
		folder := must(OpenFolder(dir, format))(t)
		must(writeRun(folder, "r1", 1))(t)
		w := must(Create(folder.part("runs", "r1"), format, runsTable.Table, true))(t)
		check(t, w.Write(&Run{FormatVersion: FormatVersion + 1}))
		check(t, w.Commit())
		if _, err := folder.Runs(t.Context()); err == nil || !strings.Contains(err.Error(), "upgrade blksim") {
			t.Errorf("%s: %v", format, err)
		}
	}
}

func TestDamagedFileIsNamed(t *testing.T) {
	for _, format := range formats {
		folder := must(OpenFolder(t.TempDir(), format))(t)
		must(writeRun(folder, "r1", 10))(t)
		path := folder.part("runs", "r1")
		whole := must(os.ReadFile(path))(t)
		for _, damaged := range [][]byte{nil, whole[:len(whole)*3/4], bytes.Repeat([]byte("text\n"), 9)} {
			check(t, os.WriteFile(path, damaged, 0o666))
			if _, err := folder.Run("r1"); err == nil || !strings.Contains(err.Error(), path) {
				t.Errorf("%s, %d bytes: %v", format, len(damaged), err)
			}
		}
	}
}

func BenchmarkSmallRun(b *testing.B) {
	folder := must(OpenFolder(b.TempDir(), Parquet))(b)
	run := must(writeRun(folder, "r1", 5000))(b)
	b.Run("write", func(b *testing.B) {
		for b.Loop() {
			check(b, must(folder.Begin("r1", Rows{}))(b).Commit(run))
		}
	})
	b.Run("read", func(b *testing.B) {
		for b.Loop() {
			must(folder.Run("r1"))(b)
		}
	})
}

func TestEveryMetricIsAColumn(t *testing.T) {
	for _, m := range stats.Metrics {
		if runsTable.paths[m.Column] == nil {
			t.Errorf("%s: the runs table has no %s", m.Name, m.Column)
		}
	}
}

func TestResavedCSVIsRefusedNotMisread(t *testing.T) {
	folder := must(OpenFolder(t.TempDir(), CSV))(t)
	must(writeRun(folder, "r1", 10))(t)
	for _, text := range []string{"pid;requests\n1;2\n", "pid, requests\n1, 2\n", "pid,requests\r1,2\r"} {
		check(t, os.WriteFile(folder.part("processes", "r1"), []byte(text), 0o666))
		if _, err := folder.Detail("r1"); err == nil || !strings.Contains(err.Error(), "line 1") {
			t.Errorf("%q: %v", text, err)
		}
	}
}
