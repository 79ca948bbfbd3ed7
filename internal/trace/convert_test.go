package trace_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"blksim/internal/tablefile"
	"blksim/internal/trace"
	"blksim/internal/trace/export"
)

func convert(t testing.TB, path, extension string) string {
	output := filepath.Join(t.TempDir(), "out"+extension)
	_, err := export.Convert(t.Context(), path, trace.Options{}, export.Conversion{Output: output})
	check(t, err)
	return output
}

func TestAConvertedTraceIsTheCapture(t *testing.T) {
	for _, name := range []string{"fsync-ext4-partition", "io-errors", "mid-flight", "queue-only"} {
		want, _ := mustRead(t, capturePath(name+".tar.xz"), trace.Options{})
		for _, extension := range []string{".parquet", ".arrow", ".csv"} {
			path := convert(t, capturePath(name+".tar.xz"), extension)
			content, err := os.ReadFile(path)
			check(t, err)
			for _, path := range []string{path, save(t, t.TempDir(), "packed", compress(t, "gz", content))} {
				if got, info := mustRead(t, path, trace.Options{}); !reflect.DeepEqual(got, want) || len(info.Defects) > 0 {
					t.Errorf("%s as %s differs, with defects %q", name, extension, defectKinds(info))
				}
			}
		}
	}
}

func TestACutArrowFileIsNoticed(t *testing.T) {
	const endMark = 8
	stream := foreignTable(t, nil)
	if got := outcome(t, stream[:len(stream)-endMark], foreignColumns); !strings.HasSuffix(got, "Q500000\ndefects: cut_files=1\n") {
		t.Error(got)
	}
}

func TestIolog(t *testing.T) {
	events := asBlkparse("5 7 A W 0 + 8 <- (8,1) 0\n10 7 Q FWS 8 + 8 [a]\n20 7 Q D 16 + 8 [a]\n30 7 Q FWS [a]\n40 7 Q R 0 + 1 [a]")
	content, err := os.ReadFile(convert(t, save(t, t.TempDir(), "events", []byte(events)), ".iolog"))
	check(t, err)
	want := "fio version 3 iolog\n0 F add\n0 F open\n0 F sync 0 0\n0 F write 4096 4096\n10 F trim 8192 4096\n" +
		"20 F sync 0 0\n30 F read 0 512\n30 F close\n"
	if got := strings.ReplaceAll(string(content), export.DefaultTarget, "F"); got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestAFailedConversionLeavesNothing(t *testing.T) {
	for _, extension := range []string{".parquet", ".iolog"} {
		dir := t.TempDir()
		_, err := export.Convert(t.Context(), capturePath("dm-linear.tar.xz"), trace.Options{}, export.Conversion{Output: filepath.Join(dir, "out"+extension)})
		if left, _ := os.ReadDir(dir); err == nil || len(left) > 0 {
			t.Errorf("%s: got %v, leaving %v", extension, err, left)
		}
	}
}

const foreignColumns = "columns=time=when,op=kind,sector=lba,bytes=size,latency=lat_ms"

// foreignTable returns an Arrow stream with the types that other tools choose.
func foreignTable(t *testing.T, metadata map[string]string) string {
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "When", Type: arrow.FixedWidthTypes.Timestamp_us},
		{Name: "Kind", Type: &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int8, ValueType: arrow.BinaryTypes.String}},
		{Name: "LBA", Type: arrow.PrimitiveTypes.Uint64},
		{Name: "Size", Type: arrow.PrimitiveTypes.Float64},
		{Name: "lat_ms", Type: arrow.PrimitiveTypes.Float64, Nullable: true},
	}, new(arrow.MetadataFrom(metadata)))
	batch, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader(`[
		{"When": "2024-05-01T10:00:00Z", "Kind": "Read", "LBA": 8, "Size": 4096, "lat_ms": 0.25},
		{"When": "2024-05-01T10:00:00.5Z", "Kind": "Write", "LBA": 16, "Size": 2097152, "lat_ms": null}]`))
	check(t, err)
	var out strings.Builder
	writer := ipc.NewWriter(&out, ipc.WithSchema(schema))
	check(t, writer.Write(batch))
	check(t, writer.Close())
	return out.String()
}

func TestOtherToolsTables(t *testing.T) {
	for _, c := range []struct {
		metadata      map[string]string
		options, want string
	}{
		{nil, foreignColumns, "read 8+8 Q0 C250\nwrite 16+4096 Q500000\n"},
		{nil, "", `no column "queued_ns" among When; Kind; LBA; Size; lat_ms; say what the columns mean with --columns`},
		{map[string]string{tablefile.VersionKey: "2"}, foreignColumns, "newer"},
		{map[string]string{tablefile.TableKey: "events"}, "", "holds blksim's events table"},
	} {
		if got := outcome(t, foreignTable(t, c.metadata), c.options); !strings.Contains(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func BenchmarkRead(b *testing.B) {
	folder := unpacked(b, members(b, "postmark-xfs"))
	for _, c := range []struct{ name, path string }{
		{"blktrace", folder}, {"parquet", convert(b, folder, ".parquet")}, {"csv", convert(b, folder, ".csv")}, {"fio", convert(b, folder, ".iolog")},
	} {
		b.Run(c.name, func(b *testing.B) {
			var requests int64
			for b.Loop() {
				info, err := trace.Each(b.Context(), c.path, trace.Options{}, func(*trace.Row) error { return nil })
				check(b, err)
				requests += info.Requests
			}
			b.ReportMetric(float64(b.Elapsed())/float64(requests), "ns/request")
		})
	}
}

// Each file in testdata/tables has the same two rows, written by the tool that it is named for with the types in its name.
func TestTablesFromPolarsPandasAndDuckDB(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join("testdata", "tables", "*"))
	if err != nil || len(paths) == 0 {
		t.Fatal("no tables", err)
	}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		check(t, err)
		if got := outcome(t, string(content), "columns=time=ts,op=op,offset=off,bytes=n,latency=lat"); got != "read 8+8 Q0 C2000\nwrite 16+16 Q500000 C503000\n" {
			t.Errorf("%s: got %s", path, got)
		}
	}
}

func TestATableOfEventsIsJoinedLikeTheCapture(t *testing.T) {
	want, _ := mustRead(t, capturePath("large-4kn.tar.xz"), trace.Options{})
	for _, name := range []string{"events.csv", "events.parquet", "events.arrow"} {
		output := filepath.Join(t.TempDir(), name)
		_, err := export.Convert(t.Context(), capturePath("large-4kn.tar.xz"), trace.Options{}, export.Conversion{Output: output, Events: true})
		check(t, err)
		got, info := mustRead(t, output, trace.Options{Columns: "time=time_ns,op=op,sector=sector,sectors=sectors,device=device,pid=pid"})
		if figuresOf(got, info) != figuresOf(want, trace.Info{}) {
			t.Errorf("%s: got %+v", name, figuresOf(got, info))
		}
	}
}
