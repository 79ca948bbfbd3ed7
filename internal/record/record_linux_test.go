package record

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/recording"
	"blksim/internal/record/tracefs"
	"blksim/internal/trace"
	"blksim/internal/waits"
)

func readAll(t *testing.T, path string) ([]blockio.Request, trace.Info) {
	requests, info, err := trace.ReadAll(t.Context(), path, trace.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return requests, info
}

func expectSameRequests(t *testing.T, recording, capture string) {
	got, _ := readAll(t, recording)
	want, _ := readAll(t, capture)
	if len(got) != len(want) || len(got) < 100 {
		t.Fatalf("%d requests, and blktrace has %d", len(got), len(want))
	}
	for i, a := range got {
		b := want[i]
		slower := a.Completed - a.Queued - (b.Completed - b.Queued)
		if a.PID != b.PID || a.Op != b.Op || a.Sector != b.Sector || a.Sectors != b.Sectors || a.Flags != b.Flags || a.CommandID != b.CommandID ||
			max(slower, -slower) > 100*blockio.Microsecond {
			t.Fatalf("request %d is %+v, and blktrace has %+v", i, a, b)
		}
	}
}

func TestTheKernelsPagesGiveTheRequestsThatBlktraceDoes(t *testing.T) {
	k := newFakeKernel(t)
	result, err := k.record(t.Context())
	if err != nil || result.Ended != EndedByTime || result.Device != "sda" || result.Dropped != 0 {
		t.Fatalf("got %+v, %v", result, err)
	}
	expectSameRequests(t, k.options.Output, k.extract("blktrace.bin"))
	k.expectSaid("sda1 is a partition of sda\nrecording sda (8,0; Model T, mq-deadline) for 1ms")
	if s := k.removed[0]; s["events/block/block_rq_issue/filter"] != "dev == 8388608" || s["options/disable_on_free"] != "1" {
		t.Errorf("the instance had %v", s)
	}
}

func TestAVersion1RecordingHasBlktracesRequestsAndTheirPriorities(t *testing.T) {
	const dir = "../../testdata/recordings-v1/"
	expectSameRequests(t, dir+"partition.tar.zst", dir+"partition.blktrace.xz")
	requests, info := readAll(t, dir+"partition.tar.zst")
	var priorities []string
	for _, r := range requests {
		if r.Process == "dd" && !slices.Contains(priorities, r.Priority.String()) {
			priorities = append(priorities, r.Priority.String())
		}
	}
	if slices.Sort(priorities); !slices.Equal(priorities, []string{"idle"}) || info.System.Main().Scheduler() != "mq-deadline" {
		t.Errorf("dd ran under ionice -c3, but has %v", priorities)
	}
}

// observe returns how many waits for other threads a trace's stage finds, and the computing in all.
func observe(t *testing.T, path string) (edges int, computing blockio.Time) {
	reader, err := trace.Open(t.Context(), path, trace.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	stage := reader.Stage(func(s *waits.Step) error {
		edges, computing = edges+len(s.Others), computing+s.Compute
		return nil
	})
	if stage == nil {
		t.Fatalf("%s has no stage", path)
	}
	for request := make([]blockio.Request, 1); err == nil; {
		if _, err = reader.Read(request); err == nil {
			err = stage.Add(&request[0])
		}
	}
	return edges, computing
}

func TestFtraceTextGivesTheWaitsThatARecordingDoes(t *testing.T) {
	k := newFakeKernel(t)
	if _, err := k.record(t.Context()); err != nil {
		t.Fatal(err)
	}
	edges, computing := observe(t, k.options.Output)
	textEdges, textComputing := observe(t, k.extract("trace.txt"))
	// Text has its times in whole microseconds.
	if edges < 30 || max(edges-textEdges, textEdges-edges) > edges/20 || max(computing-textComputing, textComputing-computing) > computing/50 {
		t.Errorf("%d waits and %v of computing, but the text gives %d and %v", edges, computing, textEdges, textComputing)
	}
}

func TestPrioritiesAndCgroupsAreAskedFor(t *testing.T) {
	k := newFakeKernel(t)
	requests, _ := readAll(t, k.extract("blktrace.bin"))
	pid := requests[slices.IndexFunc(requests, func(r blockio.Request) bool { return r.Process == "fs_mark" })].PID
	k.Write(fmt.Sprintf("proc/%d/cgroup", pid), "0::/mail\n")
	k.Write("sys/fs/cgroup/mail/cgroup.controllers", "io memory\n")
	k.Write("sys/fs/cgroup/mail/io.bfq.weight", "default 40\n")
	k.host.ioPriority = func(asked int32) (uint16, bool) { return 1<<13 | 2, asked == pid }
	if _, err := k.record(t.Context()); err != nil {
		t.Fatal(err)
	}
	reader, err := trace.OpenEvents(t.Context(), k.options.Output, trace.Options{PIDs: []int32{pid}})
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	events := make([]blktrace.Event, 4096)
	n, _ := reader.Read(events)
	e := events[slices.IndexFunc(events[:n], func(e blktrace.Event) bool { return e.Action == blktrace.Queue })]
	if e.Priority.String() != "rt:2" || e.Cgroup == 0 || e.Cgroup != k.Root.CgroupID("mail") {
		t.Errorf("got %+v", e)
	}
	if group := reader.Cgroups()(e.Cgroup); group == nil || *group != (blockio.Cgroup{Path: "/mail", Weight: 40}) {
		t.Errorf("its group is %+v", group)
	}
}

func TestAThreadWithoutAPriorityHasItsParentsOrThatOfItsNiceness(t *testing.T) {
	k := newFakeKernel(t)
	k.host.ioPriority = func(pid int32) (uint16, bool) { return 3 << 13, pid == 1 }
	r := newRoster(k.host, &recording.System{})
	r.fork(1, 2, false)
	r.thread(3).rank = 130
	for pid, want := range map[int32]string{2: "idle", 3: "be:6", 4: "be:4"} {
		if got, _ := r.owner(r.thread(pid), 0); got.String() != want {
			t.Errorf("thread %d has %v, want %s", pid, got, want)
		}
	}
}

func TestOnlyAbandonedInstancesAreClearedUp(t *testing.T) {
	k := newFakeKernel(t)
	running, err := k.host.mount(k.Path("sys/kernel/tracing")).Create(64)
	if err != nil {
		t.Fatal(err)
	}
	defer running.Close()
	k.Write("sys/kernel/tracing/instances/blksim-1-0000abcd/tracing_on", "1")
	k.Write("sys/kernel/tracing/instances/blksim-notes/tracing_on", "1")
	if _, err := k.record(t.Context(), "running", "blksim-notes"); err != nil {
		t.Fatal(err)
	}
	k.expectSaid("removed the tracing instance blksim-1-0000abcd")
}

func TestTheKernelKeepsThreadsNamesIfAnotherTracerMayWantThem(t *testing.T) {
	for _, other := range []struct {
		topLevel, instance string
		kept               bool
	}{{"0\n", "blksim-1-0000abcd", false}, {"X\n", "blksim-1-0000abcd", true}, {"0\n", "other", true}} {
		k := newFakeKernel(t)
		if err := os.RemoveAll(k.Path("sys/kernel/tracing/instances/other")); err != nil {
			t.Fatal(err)
		}
		k.Write("sys/kernel/tracing/instances/"+other.instance+"/tracing_on", "1")
		k.Write("sys/kernel/tracing/events/enable", other.topLevel)
		if _, err := k.host.record(t.Context(), k.options); err != nil {
			t.Fatal(err)
		}
		if options := k.removed[len(k.removed)-1]["trace_options"]; (options == "") != other.kept {
			t.Errorf("beside %+v, the options were set to %q", other, options)
		}
	}
}

// repeatPages makes the fixture far longer.
func (k *fakeKernel) repeatPages() {
	for name, content := range k.files {
		if strings.HasSuffix(name, "trace_pipe_raw") {
			k.files[name] = bytes.Repeat(content, 60)
		}
	}
}

func TestLimitsEndARecordingCleanly(t *testing.T) {
	for limit, set := range map[string]func(*fakeKernel){
		EndedBySize: func(k *fakeKernel) { k.options.MaxBytes = MinBytes },
		EndedBySpace: func(k *fakeKernel) {
			k.host.space = func(file *os.File) (int64, int64, error) {
				info, err := file.Stat()
				return smallestReserve + MinBytes - info.Size(), 2 * smallestReserve, err
			}
		},
	} {
		k := newFakeKernel(t)
		k.repeatPages()
		set(k)
		k.options.Duration = 0
		result, err := k.record(t.Context())
		if err != nil || result.Ended != limit || result.Bytes > MinBytes || result.Bytes < MinBytes*3/4 {
			t.Fatalf("%s: got %+v, %v", limit, result, err)
		}
		k.expectSaid("stopped after")
		if _, info := readAll(t, k.options.Output); info.Requests != result.Requests || strings.Contains(fmt.Sprint(info.Warnings), "cut short") {
			t.Errorf("%s: %d of %d requests, with %v", limit, info.Requests, result.Requests, info.Warnings)
		}
	}
}

func TestASignalKeepsAllThatWasLogged(t *testing.T) {
	k := newFakeKernel(t)
	k.options.Duration, k.options.Command = time.Hour, []string{"sleep", "3600"}
	k.files["per_cpu/cpu1/stats"] = []byte("entries: 0\noverrun: 40\ncommit overrun: 0\ndropped events: 2\n")
	k.Hold(filepath.Dir(k.options.Output), "sda1")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if result, err := k.record(ctx); err != nil || result.Ended != EndedBySignal || result.Dropped != 42 {
		t.Fatalf("got %+v, %v", result, err)
	}
	expectSameRequests(t, k.options.Output, k.extract("blktrace.bin"))
	k.expectSaid("is on the traced device")
	k.expectSaid("the kernel dropped 42 events")
	if _, info := readAll(t, k.options.Output); !strings.Contains(fmt.Sprint(info.Warnings), "42 events") {
		t.Errorf("reading it warns of %v", info.Warnings)
	}
}

func TestAFailedCommandKeepsItsRecording(t *testing.T) {
	k := newFakeKernel(t)
	var out, messages bytes.Buffer
	k.options.Duration, k.options.Command = 0, []string{"sh", "-c", "echo hello; exit 3"}
	k.options.Output, k.options.Stdout, k.options.Stderr = "-", &out, &messages
	result, err := k.record(t.Context())
	if result.Ended != EndedByCommand || !strings.Contains(fmt.Sprint(err), "kept, but sh failed: exit status 3") || messages.String() != "hello\n" {
		t.Fatalf("got %+v, %v, %q", result, err, &messages)
	}
	if _, info, err := trace.ReadAll(t.Context(), "-", trace.Options{Stdin: &out}); err != nil || info.Requests != result.Requests {
		t.Errorf("read %d requests, %v", info.Requests, err)
	}
}

func TestRefusalsLeaveNothingBehind(t *testing.T) {
	for want, spoil := range map[string]func(*fakeKernel){
		"lacks the tracepoint sched/sched_waking": func(k *fakeKernel) { delete(k.files, "events/sched/sched_waking/format") },
		`block/block_rq_issue has no field "rwbs"`: func(k *fakeKernel) {
			const name = "events/block/block_rq_issue/format"
			k.files[name] = bytes.ReplaceAll(k.files[name], []byte("rwbs"), []byte("kind"))
		},
		"cannot run the command":    func(k *fakeKernel) { k.options.Command = []string{"./no-such-program"} },
		"no such file or directory": func(k *fakeKernel) { k.options.Output += "/none/r" },
		"file system is nearly full": func(k *fakeKernel) {
			k.host.space = func(*os.File) (int64, int64, error) { return 1 << 29, 1 << 40, nil }
		},
		"quarter of the available me": func(k *fakeKernel) {
			k.options.BufferBytes = 1 << 30
			k.Write("proc/meminfo", "MemAvailable: 4000000 kB\n")
		},
		" root": func(k *fakeKernel) {
			refuse := func(path string) error { return &fs.PathError{Op: "mkdir", Path: path, Err: syscall.EACCES} }
			k.host.mount = func(dir string) tracefs.Mount { return tracefs.Mount{Dir: dir, Mkdir: refuse} }
		},
	} {
		k := newFakeKernel(t)
		spoil(k)
		if result, err := k.record(t.Context()); result != nil || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %+v, %v; want %s", result, err, want)
		}
		if _, err := os.Stat(k.options.Output); err == nil {
			t.Errorf("%s: there is a file", want)
		}
	}
}

func TestAFileIsReplacedOnlyOnRequest(t *testing.T) {
	k := newFakeKernel(t)
	k.Write("precious", "data")
	k.options.Output = k.Path("precious")
	_, err := k.record(t.Context())
	if kept, _ := os.ReadFile(k.options.Output); string(kept) != "data" || !strings.Contains(fmt.Sprint(err), "--force") {
		t.Errorf("the file has %q after %v", kept, err)
	}
	k.options.Overwrite = true
	if _, err := k.record(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestADamagedPageKeepsWhatCameBefore(t *testing.T) {
	k := newFakeKernel(t)
	const name = "per_cpu/cpu0/trace_pipe_raw"
	k.files[name] = slices.Concat(k.files[name], bytes.Repeat([]byte{0x3f}, 4096))
	result, err := k.record(t.Context())
	if _, info := readAll(t, k.options.Output); !strings.Contains(fmt.Sprint(err), "trace_pipe_raw: a page") || result.Ended != EndedByError || info.Requests == 0 {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestOperationLetters(t *testing.T) {
	const w, f = blktrace.Write, blktrace.Flush
	for letters, want := range map[string]blktrace.Category{
		"R": 0, "RAM": blktrace.Readahead | blktrace.Meta, "WFS": w | blktrace.FUA | blktrace.Sync, "FWS": f | w | blktrace.Sync,
		"FF": f, "F": f, "DS": blktrace.Discard | w | blktrace.Sync, "NS": w | blktrace.Sync, "ZAS": w | blktrace.Sync, "ZR": blktrace.Passthrough,
	} {
		if got := category([]byte(letters), false); got != want {
			t.Errorf("%s: got %b, want %b", letters, got, want)
		}
	}
	if category([]byte("N"), true) != blktrace.Passthrough {
		t.Error("a command without a place is not I/O")
	}
}
