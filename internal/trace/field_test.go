package trace_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"blksim/blockio"
	"blksim/internal/trace"
)

// fieldFigures are what a file in testdata/field should give. Its inputs are in the shapes that people report trouble with.
type fieldFigures struct {
	requests, reads, writes int
	bytes                   int64
	meanLatency             time.Duration
	defects                 string
}

func figuresOf(requests []blockio.Request, info trace.Info) fieldFigures {
	f := fieldFigures{requests: len(requests), defects: defectKinds(info)}
	var sum, completed time.Duration
	for _, r := range requests {
		switch r.Op {
		case blockio.Read:
			f.reads, f.bytes = f.reads+1, f.bytes+r.Sectors.Bytes()
		case blockio.Write:
			f.writes, f.bytes = f.writes+1, f.bytes+r.Sectors.Bytes()
		}
		if r.Completed != blockio.Unknown {
			sum, completed = sum+time.Duration(r.Completed-r.Queued), completed+1
		}
	}
	f.meanLatency = (sum / max(completed, 1)).Round(time.Microsecond)
	return f
}

func fieldPath(name string) string { return filepath.Join("testdata", "field", name) }

func TestFilesFromTheField(t *testing.T) {
	const us = time.Microsecond
	// Many of the files hold the same six requests.
	six := func(latency time.Duration, defects string) fieldFigures {
		return fieldFigures{6, 4, 2, 1146880, latency, defects}
	}
	for _, c := range []struct {
		file, columns string
		want          fieldFigures
	}{
		{"lost-completion-hot-sector.txt.xz", "", fieldFigures{60, 0, 60, 245760, 2000 * us, "no_queue_events=60 unmatched_events=1"}},
		{"lost-completions-depth.txt.xz", "", fieldFigures{300, 300, 0, 1228800, 1000 * us, "unmatched_events=30"}},
		{"reissued-without-requeue.txt", "", fieldFigures{12, 0, 8, 262144, 1000 * us, "no_queue_events=16"}},
		{"insert-issue-complete.txt", "", six(5375*us, "no_queue_events=6")},
		{"v8-zone-append.bin", "", fieldFigures{8, 4, 4, 32768, 1000 * us, ""}},
		{"v8-write-zeroes.bin", "", fieldFigures{4, 3, 0, 12288, 1000 * us, ""}},
		{"quiet-msr-volume.csv.xz", "", fieldFigures{1000, 0, 1000, 4096000, 150 * us, ""}},
		{"wpa-hex-offsets.csv", "", fieldFigures{7, 4, 2, 1146880, 1321 * us, ""}},
		{"wpa-hex-offsets.csv", "time=Init Time (s),op=IO Type,offset=Min Offset,bytes=Size (B),latency=IO Time (µs)", fieldFigures{7, 4, 2, 1146880, 1321 * us, ""}},
		{"systor-blank-op.csv", "", six(1375*us, "incomplete_rows=1")},
		{"xperf-etw.csv", "", six(1375*us, "")},
		{"scsi-opcodes.csv", "", six(0, "")},
		{"iosnoop-ts.txt", "", six(1375*us, "")},
		{"iosnoop-ts.txt", "time=STARTs,op=TYPE,sector=BLOCK,bytes=BYTES,latency=LATms", six(1375*us, "")},
		{"biosnoop-clock-time.txt", "", six(1375*us, "")},
		{"bcc-pattern.txt", "", fieldFigures{5, 5, 0, 20480, 500 * us, ""}},
		{"blkparse-f-events.csv", "time=1:s,pid=2,process=3,op=5,sector=6,bytes=7", six(1375*us, "")},
		{"blkparse-f-noname.txt", "", six(1375*us, "")},
		{"blk-tracer-cgroup.txt", "", fieldFigures{1, 1, 0, 4096, 2000 * us, ""}},
		{"fio-lat-log.log", "", six(1375*us, "")},
		{"polars-default.arrow", "time=ts,op=op,offset=off,bytes=n", fieldFigures{2, 1, 1, 8192, 0, ""}},
		{"names-without-pids.csv", "time=Timestamp,op=Type,offset=Offset,bytes=Size,latency=took_ms", fieldFigures{6, 3, 3, 24576, 1500 * us, ""}},
	} {
		requests, info, err := trace.ReadAll(t.Context(), fieldPath(c.file), trace.Options{Columns: c.columns})
		if got := figuresOf(requests, info); err != nil || got != c.want {
			t.Errorf("%s: got %+v, %v; want %+v", c.file, got, err, c.want)
		}
	}
}

func TestFilesFromTheFieldThatMustBeRefused(t *testing.T) {
	for file, cause := range map[string]string{"bytes-in-disksim-shape.trace": "look like bytes", "fio-lat-log-default.log": "log_offset=1"} {
		_, _, err := trace.ReadAll(t.Context(), fieldPath(file), trace.Options{})
		wantError(t, err, cause)
	}
}

func TestWhoQueuedWhatInTheField(t *testing.T) {
	for file, want := range map[string]string{
		"insert-issue-complete.txt": "read 8000+8 Q0 D4000 C4500 db/811\n",
		"perf-exited.txt":           "write 80+8 Q0 D0 C1000 sync\n",
		"ftrace-ioprio.txt":         "read 0+8 Q0 D10 C1000 ioprio=idle db/7\n",
		"iolog2-wait-real.txt":      "read 0+8 Q0\nread 16+8 Q1500000\nread 0+8 Q2000000\n",
	} {
		if got := render(mustRead(t, fieldPath(file), trace.Options{})); !strings.HasPrefix(got, want) {
			t.Errorf("%s: got:\n%s", file, got)
		}
	}
}

func TestLostCompletionsLeaveTheDevice(t *testing.T) {
	_, info := mustRead(t, fieldPath("lost-completions-depth.txt.xz"), trace.Options{})
	if depth := info.Counts["8,0"].Deepest; depth != 1 || !strings.Contains(info.Warnings[0], "about 3.3% of the events were lost") {
		t.Errorf("depth %d, warnings %q", depth, info.Warnings)
	}
}

func TestTheNumberOfCPUs(t *testing.T) {
	for file, want := range map[string]int{capturePath("io-errors.tar.xz"): 4, fieldPath("insert-issue-complete.txt"): 2, fieldPath("xperf-etw.csv"): 0} {
		if _, info := mustRead(t, file, trace.Options{}); info.CPUs != want {
			t.Errorf("%s: got %d, want %d", file, info.CPUs, want)
		}
	}
}
