package trace_test

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"blksim/blockio"
	"blksim/internal/trace"
)

// members returns the files of one of the test captures.
func members(t testing.TB, name string) map[string][]byte {
	packed, err := os.ReadFile(capturePath(name + ".tar.xz"))
	check(t, err)
	plain, err := xz.NewReader(bytes.NewReader(packed))
	check(t, err)
	files := map[string][]byte{}
	for reader := tar.NewReader(plain); ; {
		header, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return files
		}
		if check(t, err); header.Typeflag == tar.TypeReg {
			files[filepath.Base(header.Name)], err = io.ReadAll(reader)
			check(t, err)
		}
	}
}

func unpacked(t testing.TB, files map[string][]byte) string {
	dir := t.TempDir()
	for name, content := range files {
		save(t, dir, name, content)
	}
	return dir
}

func archive(t testing.TB, files map[string][]byte) []byte {
	var out bytes.Buffer
	writer := tar.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		check(t, writer.WriteHeader(&tar.Header{Name: name, Size: int64(len(files[name]))}))
		_, err := writer.Write(files[name])
		check(t, err)
	}
	check(t, writer.Close())
	return out.Bytes()
}

func compress(t testing.TB, extension string, content []byte) []byte {
	var out bytes.Buffer
	var writer io.WriteCloser = gzip.NewWriter(&out)
	var err error
	switch extension {
	case "zst":
		writer, err = zstd.NewWriter(&out)
	case "xz":
		writer, err = xz.NewWriter(&out)
	}
	check(t, err)
	_, err = writer.Write(content)
	check(t, errors.Join(err, writer.Close()))
	return out.Bytes()
}

func TestRealCaptures(t *testing.T) {
	for _, c := range []struct {
		file, options       string
		requests, completed int
		defects             string
	}{
		{"fsync-ext4-partition.tar.xz", "", 767, 767, ""},
		{"split.tar.xz", "", 40, 40, ""},
		{"split.tar.xz", "replay_from=issue", 640, 640, ""},
		{"cgroup.tar.xz", "", 120, 120, ""},
		{"md-raid5.tar.xz", "device=9,0", 45, 45, ""},
		{"md-raid5.tar.xz", "device=nullb1", 92, 92, ""},
		{"dm-linear.tar.xz", "device=253:0", 400, 400, ""},
		{"large-4kn.tar.xz", "", 400, 400, ""},
		{"mid-flight.tar.xz", "", 1030, 1003, "in_flight_at_ends=59"},
		{"dropped.tar.xz", "", 5447, 5343, "unmatched_events=381"},
		{"io-errors.tar.xz", "", 8, 8, ""},
		{"queue-only.tar.xz", "", 400, 0, "no_completions=400"},
		{"issue-complete-only.tar.xz", "", 400, 400, "no_queue_events=400"},
		{"piped.bin.xz", "", 400, 400, ""},
		{"block-events.txt.xz", "", 400, 400, ""},
		{"blk-tracer.txt.xz", "", 400, 400, ""},
		{"v3.iolog.xz", "op=read,write", 200, 0, ""},
	} {
		requests, info := mustRead(t, capturePath(c.file), set(t, c.options))
		total := len(requests)
		completed := len(slices.DeleteFunc(requests, func(r blockio.Request) bool { return r.Completed == blockio.Unknown }))
		if total != c.requests || completed != c.completed || defectKinds(info) != c.defects || info.HasCompletions != (completed > 0) {
			t.Errorf("%s %s: %d requests, %d completed, defects %q", c.file, c.options, total, completed, defectKinds(info))
		}
	}
}

func TestEveryWayOfNamingOrPackingACaptureReadsAllOfIt(t *testing.T) {
	files := members(t, "split")
	want := render(mustRead(t, capturePath("split.tar.xz"), trace.Options{}))
	dir, dotted, scratch := unpacked(t, files), t.TempDir(), t.TempDir()
	save(t, dir, "notes.txt", []byte("not a trace"))
	save(t, dir, "._sda.blktrace.0", []byte("macOS was here"))
	for name, content := range files {
		save(t, dotted, "db1.2024."+name+".zst", compress(t, "zst", content))
	}
	for _, path := range []string{
		dir, filepath.Join(dir, "sda"), filepath.Join(dir, "sda.blktrace."), filepath.Join(dir, "sda.blktrace.3"),
		filepath.Join(dotted, "db1.2024.sda"),
		save(t, scratch, "plain", archive(t, files)),
		save(t, scratch, "misnamed.csv", compress(t, "gz", archive(t, files))),
		save(t, scratch, "joined", slices.Concat(files["sda.blktrace.0"], files["sda.blktrace.1"], files["sda.blktrace.3"])),
	} {
		if got := render(mustRead(t, path, trace.Options{})); got != want {
			t.Errorf("%s differs:\n%s", path, got)
		}
	}
}

func TestBzip2(t *testing.T) {
	// The standard library cannot write this format.
	const packed = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x56\xe4\x71\x36\x00\x00\x0a\xda\x00\x10\x10\x00\x04\x77\xe0\x10\x00\x20\x00\x31" +
		"\x00\xd0\x01\x13\x35\x36\xa6\x68\x81\xa8\xea\xef\x29\xf1\x95\x21\xb0\x63\x36\xed\xc9\x11\xf1\x77\x24\x53\x85\x09\x05\x6e\x47\x13\x60"
	if got := outcome(t, packed, ""); got != "read 16+8 Q0\n" {
		t.Error(got)
	}
}

func TestDamagedCapturesWarnAndGiveWhatIsThere(t *testing.T) {
	files := members(t, "large-4kn")
	delete(files, "nullb0.blktrace.1")
	files["nullb0.blktrace.2"] = files["nullb0.blktrace.2"][:10_001]
	requests, info := mustRead(t, unpacked(t, files), trace.Options{})
	if len(requests) == 0 || !strings.HasPrefix(defectKinds(info), "missing_files=1 cut_files=1") || !strings.Contains(info.Warnings[0], "nullb0.blktrace.1") {
		t.Errorf("%d requests, warnings %q", len(requests), info.Warnings)
	}
}

func TestACutCompressedFileGivesWhatIsThere(t *testing.T) {
	var text []byte
	for i := range int64(20_000) {
		text = append(strconv.AppendInt(append(text, "7,R,8192,4096,"...), 1577808000000000+i*i, 10), '\n')
	}
	for _, extension := range []string{"gz", "zst", "xz"} {
		packed := compress(t, extension, text)
		requests, info, err := readContent(t, string(packed[:len(packed)*9/10]), trace.Options{})
		if err != nil || len(requests) < 10_000 || defectKinds(info) != "cut_files=1" {
			t.Errorf("%s: %d requests, defects %q, %v", extension, len(requests), defectKinds(info), err)
		}
	}
}

func TestWhatIsNotOneTraceIsRefused(t *testing.T) {
	first := members(t, "io-errors")["sda.blktrace.0"]
	for want, path := range map[string]string{
		"no such file":                              filepath.Join(t.TempDir(), "sdz"),
		"holds no trace files":                      t.TempDir(),
		"but 2 others":                              unpacked(t, map[string][]byte{"a.txt": nil, "b.txt": nil}),
		"holds no I/O":                              unpacked(t, map[string][]byte{"a.blktrace.0": nil, "a.blktrace.1": nil}),
		"more than one capture of device":           unpacked(t, map[string][]byte{"a.blktrace.0": first, "b.blktrace.0": first}),
		"several devices (dm-0 = 253,0; sda = 8,0)": capturePath("dm-linear.tar.xz"),
		"several devices (md0 = 9,0; nullb1 = ":     capturePath("md-raid5.tar.xz"),
		"binary data in no known format":            save(t, t.TempDir(), "a.out", []byte("\x7fELF\x02\x01\x01\x00\x00")),
		"byte 0: not a blktrace record":             save(t, t.TempDir(), "tail.bin", first[5:]),
		"damaged gzip data":                         save(t, t.TempDir(), "a.gz", []byte("\x1f\x8b\x08")),
		"cut short, or not Parquet":                 save(t, t.TempDir(), "a.parquet", []byte("PAR1 and no more of it")),
		"compressed more than 3 times over":         save(t, t.TempDir(), "a.gz", compress(t, "gz", compress(t, "gz", compress(t, "gz", compress(t, "gz", first))))),
	} {
		_, _, err := trace.ReadAll(t.Context(), path, trace.Options{})
		wantError(t, err, want)
	}
}

func TestASmallFileThatExpandsHugelyIsRefused(t *testing.T) {
	first := compress(t, "zst", members(t, "io-errors")["sda.blktrace.0"])
	gigabytes := string(first) + strings.Repeat(string(compress(t, "zst", make([]byte, 8<<20))), 1<<10)
	_, _, err := readContent(t, gigabytes, trace.Options{Lenient: true})
	wantError(t, err, "expands to more than the limit")
}

// endless repeats a capture for ever.
type endless struct {
	content []byte
	at      int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.content[e.at:])
	e.at = (e.at + n) % len(e.content)
	return n, nil
}

func TestACaptureLargerThanMemoryStreams(t *testing.T) {
	lines := "8,0 0 0 1.0 7 Q R 8 + 8 [dd]\n8,0 0 0 1.0 0 C R 8 + 8 [0]\n"
	var heap []uint64
	enough := errors.New("enough")
	_, err := trace.Each(t.Context(), "-", trace.Options{Stdin: &endless{content: []byte(strings.Repeat(lines, 1000))}}, func(row *trace.Row) error {
		if row.ID%(1<<18) == 0 {
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			if heap = append(heap, memory.HeapAlloc); len(heap) == 2 {
				return enough
			}
		}
		return nil
	})
	if !errors.Is(err, enough) || heap[1] > heap[0]+4<<20 {
		t.Errorf("heap went %v, %v", heap, err)
	}
}

func TestCancellingEndsAWaitForInput(t *testing.T) {
	silent, writer := io.Pipe()
	defer writer.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _ = writer.Write([]byte("7,R")) // Returns once the reader is waiting for more.
		cancel()
	}()
	if _, _, err := trace.ReadAll(ctx, "-", trace.Options{Stdin: silent}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
