package record

import (
	"archive/tar"
	"bufio"
	"context"
	"errors"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ulikunitz/xz"

	"blksim/internal/record/machine/machinetest"
	"blksim/internal/record/tracefs"
)

// kernelFixture holds an instance's format files and pages, and beside them the same run as ftrace text and from blktrace.
const kernelFixture = "../../testdata/recordings-v1/tracefs-6.1.tar.xz"

// fakeKernel is a machine whose tracing instances are ordinary folders, filled from the fixture.
type fakeKernel struct {
	*machinetest.Tree
	t     testing.TB
	host  host
	files map[string][]byte
	// removed has the switches of each instance as they were when it was removed.
	removed    []map[string]string
	clockReads atomic.Int64
	options    Options
	said       []string
}

var readFixture = sync.OnceValues(func() (map[string][]byte, error) {
	file, err := os.Open(kernelFixture)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	plain, err := xz.NewReader(bufio.NewReader(file))
	files := map[string][]byte{}
	for archive := tar.NewReader(plain); err == nil; {
		var header *tar.Header
		if header, err = archive.Next(); err == nil && header.Typeflag == tar.TypeReg {
			files[filepath.Clean(header.Name)], err = io.ReadAll(archive)
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return files, nil
})

func newFakeKernel(t testing.TB) *fakeKernel {
	files, err := readFixture()
	if err != nil {
		t.Fatal(err)
	}
	k := &fakeKernel{Tree: machinetest.New(t), t: t, files: maps.Clone(files)}
	k.Disk("sda", "8:0")
	k.Partition("sda", "sda1", "8:1", 32)
	k.Write("sys/kernel/tracing/instances/other/tracing_on", "1")
	for _, name := range []string{"tracing_on", "trace_clock", "buffer_size_kb", "free_buffer", "options/overwrite", "options/disable_on_free", "events/enable", "trace_options"} {
		k.files[name] = nil
	}
	k.host = host{
		root:  k.Root,
		mount: func(dir string) tracefs.Mount { return tracefs.Mount{Dir: dir, Mkdir: k.mkdir, Rmdir: k.rmdir} },
		// All the fixture's events lie between the first look at the clock and the second.
		now:        func() int64 { return min(k.clockReads.Add(1)-1, 1) << 50 },
		ioPriority: func(int32) (uint16, bool) { return 0, false },
		space:      func(*os.File) (int64, int64, error) { return math.MaxInt32, math.MaxInt32, nil },
	}
	say := func(line string) { k.said = append(k.said, line) }
	k.options = Options{Target: "sda1", Output: filepath.Join(t.TempDir(), "r.tar.zst"), Duration: time.Millisecond, MaxBytes: 1 << 30, Note: say, Warn: say}
	return k
}

func (k *fakeKernel) mkdir(dir string) error {
	dir = strings.TrimPrefix(dir, string(k.Root))
	for name, content := range k.files {
		k.Write(filepath.Join(dir, name), string(content))
		if event, isFormat := strings.CutSuffix(name, "/format"); isFormat {
			k.Write(filepath.Join(dir, event, "enable"), "0")
			k.Write(filepath.Join(dir, event, "filter"), "none")
		}
	}
	return nil
}

func (k *fakeKernel) rmdir(dir string) error {
	switches := map[string]string{}
	for _, name := range []string{"tracing_on", "events/enable", "options/disable_on_free", "events/block/block_rq_issue/filter", "buffer_size_kb", "trace_options"} {
		content, _ := os.ReadFile(filepath.Join(dir, name))
		switches[name] = string(content)
	}
	k.removed = append(k.removed, switches)
	return os.RemoveAll(dir)
}

// record runs the recorder, and checks that it leaves tracefs as it found it, whatever happens.
func (k *fakeKernel) record(ctx context.Context, others ...string) (*Result, error) {
	result, err := k.host.record(ctx, k.options)
	left, _ := filepath.Glob(k.Path("sys/kernel/tracing/instances") + "/*")
	if state, _ := os.ReadFile(k.Path("sys/kernel/tracing/instances/other/tracing_on")); len(left) != 1+len(others) || string(state) != "1" {
		k.t.Errorf("the instances are now %v", left)
	}
	if n := len(k.removed); n > 0 && (k.removed[n-1]["tracing_on"] != "0" || k.removed[n-1]["events/enable"] != "0") {
		k.t.Errorf("the instance was still on: %v", k.removed[n-1])
	}
	return result, err
}

func (k *fakeKernel) expectSaid(text string) {
	if k.t.Helper(); !strings.Contains(strings.Join(k.said, "\n"), text) {
		k.t.Errorf("%q is not among %q", text, k.said)
	}
}

// extract writes one of the fixture's files, and returns its path.
func (k *fakeKernel) extract(name string) string {
	k.Write(name, string(k.files[name]))
	return k.Path(name)
}
