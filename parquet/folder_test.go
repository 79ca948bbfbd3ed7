package parquet_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"blksim/blockio"
	"blksim/internal/stats"
	"blksim/internal/tablefile"
	"blksim/internal/tablefile/tabletest"
	"blksim/parquet"
)

const tables = 6

var runsTable = tablefile.NewRecord[parquet.Run]("runs")

func part(f *parquet.Folder, table string, format parquet.Format) string {
	return filepath.Join(f.Dir(), table, "run=r1", "part-0."+string(format))
}

var formats = []parquet.Format{parquet.Parquet, parquet.Arrow, parquet.CSV}

func writeRun(f *parquet.Folder, id string, requests int) (parquet.Run, error) {
	w, err := f.Begin(id, parquet.Rows{Requests: true, DiskOps: true})
	if err != nil {
		return parquet.Run{}, err
	}
	var collector stats.Collector
	for _, r := range tabletest.Requests(requests) {
		op := blockio.DiskOp{
			Disk: int(r.ID % 2), PID: r.PID, Op: r.Op, Sector: r.Sector, Sectors: r.Sectors,
			Arrived: r.Dispatched, Started: r.Dispatched, Completed: r.Completed, Seek: r.Completed - r.Dispatched,
		}
		collector.DiskOp(&op)
		collector.Request(&r)
		w.DiskOp(&op)
		w.Request(&r)
	}
	run := parquet.Run{
		ID: id, Label: "-deadline", Seed: -3, FormatVersion: parquet.FormatVersion, DeviceError: new(-0.25),
		Config:   parquet.Config{Input: "sda", Scheduler: "deadline", QueueDepth: 32, Speed: 1, Swept: map[string]string{"queue_depth": "32"}},
		Warnings: []string{`a "warning", with a comma`}, Summary: collector.Summary(int64(requests)),
	}
	return run, w.Commit(run)
}

// contents maps each file's path, and each empty folder's, to its bytes.
func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	tabletest.Check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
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
			want := tabletest.Must(writeRun(tabletest.Must(parquet.OpenFolder(dir, format))(t), "r1", requests))(t)
			folder := tabletest.Must(parquet.ReadFolder(dir))(t)
			got := tabletest.Must(folder.Runs(t.Context()))(t)[0]
			got.Detail = tabletest.Must(folder.Detail("r1"))(t)
			if requests == 0 {
				want.Detail = &stats.Detail{}
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("%s: read\n%+v\nwrote\n%+v", format, got, want)
			}
		}
	}
}

func TestLargeTablesReadBackAsWritten(t *testing.T) {
	for _, format := range formats {
		folder := tabletest.Must(parquet.OpenFolder(t.TempDir(), format))(t)
		tabletest.Must(writeRun(folder, "r1", 3000))(t)
		want := tabletest.Requests(3000)
		var got []blockio.Request
		for r, err := range folder.Requests("r1") {
			tabletest.Check(t, err)
			got = append(got, r)
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s: the %d requests differ", format, len(got))
		}
		for op, err := range folder.DiskOps("r1") {
			if err != nil || op.Started != want[0].Dispatched || op.Seek != want[0].Completed-want[0].Dispatched {
				t.Errorf("%s: read %+v, %v", format, op, err)
			}
			break
		}
		var last error
		for _, last = range folder.Requests("absent") {
		}
		if !errors.Is(last, fs.ErrNotExist) {
			t.Errorf("%s: a missing table gave %v", format, last)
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
			tabletest.Must(writeRun(tabletest.Must(parquet.OpenFolder(dir, format))(t), "r1", 3*2048+5))(t)
			results = append(results, contents(t, dir))
		}
		if len(results[0]) != tables || !reflect.DeepEqual(results[0], results[1]) {
			t.Errorf("%s: the %d files differ", format, len(results[0]))
		}
	}
}

func TestAbortLeavesNothing(t *testing.T) {
	parent := t.TempDir()
	folder := tabletest.Must(parquet.OpenFolder(filepath.Join(parent, "out"), parquet.Parquet))(t)
	w := tabletest.Must(folder.Begin("r1", parquet.Rows{Requests: true}))(t)
	for _, r := range tabletest.Requests(2 * 2048) {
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
	folder := tabletest.Must(parquet.OpenFolder(dir, parquet.CSV))(t)
	killed := tabletest.Must(folder.Begin("r1", parquet.Rows{Requests: true}))(t)
	defer killed.Abort()
	other := tabletest.Must(folder.Begin("r11", parquet.Rows{}))(t)
	if ids := tabletest.Must(folder.Finished())(t); len(ids) > 0 || folder.HasResults() {
		t.Fatalf("finished: %v", ids)
	}
	tabletest.Must(writeRun(folder, "r1", 10))(t)
	tabletest.Check(t, other.Commit(parquet.Run{}))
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
		folder := tabletest.Must(parquet.OpenFolder(dir, parquet.Parquet))(t)
		group.Go(func() {
			defer folder.Close()
			if _, err := writeRun(folder, id, 50); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if got := tabletest.Must(tabletest.Must(parquet.ReadFolder(dir))(t).Finished())(t); !slices.Equal(got, ids) {
		t.Errorf("finished: %v", got)
	}
	if _, err := tabletest.Must(parquet.OpenFolder(dir, parquet.CSV))(t).Finished(); err == nil {
		t.Error("a second format was accepted")
	}
}

func TestClearKeepsTheUsersFiles(t *testing.T) {
	dir := t.TempDir()
	folder := tabletest.Must(parquet.OpenFolder(dir, parquet.Arrow))(t)
	tabletest.Must(writeRun(folder, "r1", 10))(t)
	want := map[string]string{"notes.txt": "a", "runs/notes.txt": "b", "requests/run=r1/mine.csv": "c"}
	for path, content := range want {
		tabletest.Check(t, os.WriteFile(filepath.Join(dir, path), []byte(content), 0o666))
	}
	tabletest.Check(t, os.WriteFile(filepath.Join(dir, parquet.ReportName), nil, 0o666))
	tabletest.Check(t, folder.Clear())
	if got := contents(t, dir); !reflect.DeepEqual(got, want) || folder.HasResults() {
		t.Errorf("left %v", got)
	}
}

func TestNewerVersionIsRefused(t *testing.T) {
	for _, format := range formats {
		dir := t.TempDir()
		folder := tabletest.Must(parquet.OpenFolder(dir, format))(t)
		tabletest.Must(writeRun(folder, "r1", 1))(t)
		w := tabletest.Must(tablefile.Create(part(folder, "runs", format), tablefile.Format(format), runsTable.Table, true))(t)
		tabletest.Check(t, w.Write(&parquet.Run{FormatVersion: parquet.FormatVersion + 1}))
		tabletest.Check(t, w.Commit())
		if _, err := folder.Runs(t.Context()); err == nil || !strings.Contains(err.Error(), "upgrade blksim") {
			t.Errorf("%s: %v", format, err)
		}
	}
}

func TestDamagedFileIsNamed(t *testing.T) {
	for _, format := range formats {
		folder := tabletest.Must(parquet.OpenFolder(t.TempDir(), format))(t)
		tabletest.Must(writeRun(folder, "r1", 10))(t)
		path := part(folder, "runs", format)
		whole := tabletest.Must(os.ReadFile(path))(t)
		for _, damaged := range [][]byte{nil, whole[:len(whole)*3/4], bytes.Repeat([]byte("text\n"), 9)} {
			tabletest.Check(t, os.WriteFile(path, damaged, 0o666))
			if _, err := folder.Run("r1"); err == nil || !strings.Contains(err.Error(), path) {
				t.Errorf("%s, %d bytes: %v", format, len(damaged), err)
			}
		}
	}
}

func BenchmarkSmallRun(b *testing.B) {
	folder := tabletest.Must(parquet.OpenFolder(b.TempDir(), parquet.Parquet))(b)
	run := tabletest.Must(writeRun(folder, "r1", 5000))(b)
	b.Run("write", func(b *testing.B) {
		for b.Loop() {
			tabletest.Check(b, tabletest.Must(folder.Begin("r1", parquet.Rows{}))(b).Commit(run))
		}
	})
	b.Run("read", func(b *testing.B) {
		for b.Loop() {
			tabletest.Must(folder.Run("r1"))(b)
		}
	})
}

func TestEveryMetricIsAColumn(t *testing.T) {
	for _, m := range stats.Metrics {
		if !runsTable.Has(m.Column) {
			t.Errorf("%s: the runs table has no %s", m.Name, m.Column)
		}
	}
}

func TestResavedCSV(t *testing.T) {
	folder := tabletest.Must(parquet.OpenFolder(t.TempDir(), parquet.CSV))(t)
	tabletest.Must(writeRun(folder, "r1", 10))(t)
	read := func(text string) ([]parquet.Program, error) {
		tabletest.Check(t, os.WriteFile(part(folder, "programs", parquet.CSV), []byte(text), 0o666))
		run, err := folder.Run("r1")
		return run.Programs, err
	}
	want := []parquet.Program{{Name: "café", Kernel: true, ReadBytes: 123457000000, DeviceShare: new(0.25)}}
	const heading = "program,kernel,read_bytes,device_time_share"
	with := func(separator string) string { return strings.ReplaceAll(heading, ",", separator) }
	for _, text := range []string{
		"\ufeff" + heading + "\r\ncafé,TRUE,1.23457E+11,0.25\r\n,,,\r\n",
		with(";") + ";\r\ncaf\xe9;WAHR;1,23457E+11;0,25;\r\n",
		"sep=;\r\n" + with(";") + "\r\ncafé;VRAI;123.457.000.000;2,5E-01\r\n",
		heading + "\r\"café\",TRUE,\"123,457,000,000\",0.25\r",
		tabletest.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(with("\t") + "\r\ncafé\tTRUE\t123457000000\t0.25\r\n"))(t),
	} {
		if got, err := read(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: read %+v, %v", text, got, err)
		}
	}
	for text, place := range map[string]string{
		"program, requests\na, 2\n": "line 1", "program;requests\na;1.000\n": "row 1", "program,requests\na,1.5\n": "row 1",
		"program;iops\na;1.234.567\n": "row 1", "program,requests\na,1E+30\n": "row 1",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), place) {
			t.Errorf("%q: %v", text, err)
		}
	}
}
