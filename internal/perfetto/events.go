package perfetto

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"blksim/blockio"
	"blksim/internal/atomicfile"
)

// IsTimeline reports whether a file's name asks for a timeline: it ends in .json, or in .json.gz to compress it.
func IsTimeline(path string) bool {
	return strings.HasSuffix(strings.TrimSuffix(strings.ToLower(path), ".gz"), ".json")
}

// events spells the Trace Event format.
type events struct {
	file   *atomicfile.File
	zipped *gzip.Writer
	out    *bufio.Writer
	err    error
	tracks []*track
	// lastID numbers the overlapping slices and the arrows.
	lastID int64
}

// track is a process of one thread, as far as the format knows.
type track struct {
	pid       int64
	name      string
	busyUntil blockio.Time
}

func createEvents(path string, overwrite bool) (*events, error) {
	file, err := atomicfile.Create(path, overwrite)
	if err != nil {
		return nil, err
	}
	e, out := &events{file: file}, io.Writer(file)
	if strings.HasSuffix(strings.ToLower(path), ".gz") {
		e.zipped, _ = gzip.NewWriterLevel(file, gzip.BestSpeed) // Fails only for a bad level.
		out = e.zipped
	}
	e.out = bufio.NewWriter(out)
	e.printf(`{"traceEvents":[` + "\n")
	return e, nil
}

func (e *events) printf(format string, args ...any) {
	if e.err == nil {
		_, e.err = fmt.Fprintf(e.out, format, args...)
	}
}

// newTrack makes up a pid, above any that Linux gives, for a track that has none. Perfetto keeps 0 for the idle task.
func (e *events) newTrack(pid int64) *track {
	const firstMadeUp = 1_000_000_000
	if pid <= 0 {
		pid = firstMadeUp + int64(len(e.tracks))
	}
	e.tracks = append(e.tracks, &track{pid: pid})
	return e.tracks[len(e.tracks)-1]
}

func microseconds(t blockio.Time) string { return fmt.Sprintf("%d.%03d", t/1000, t%1000) }

// slice draws a span, whose name and args need no escaping. Slices on a thread may not overlap,
// so one that would is drawn as an asynchronous slice, which Perfetto stacks beside the thread.
func (e *events) slice(t *track, name string, from, to blockio.Time, args string) {
	if from >= t.busyUntil {
		t.busyUntil = to
		e.printf(`{"ph":"X","pid":%[1]d,"tid":%[1]d,"name":"%s","ts":%s,"dur":%s,"args":{%s}},`+"\n", t.pid, name, microseconds(from), microseconds(to-from), args)
		return
	}
	e.lastID++
	const async = `{"ph":"%s","pid":%[2]d,"tid":%[2]d,"cat":"io","id2":{"local":"%#x"},"name":"%s","ts":%s,"args":{%s}},` + "\n"
	e.printf(async, "b", t.pid, e.lastID, name, microseconds(from), args)
	e.printf(async, "e", t.pid, e.lastID, name, microseconds(to), "")
}

// arrow joins two marks of its own, because the format cannot attach one to an asynchronous slice.
func (e *events) arrow(source *track, from blockio.Time, target *track, to blockio.Time) {
	e.lastID++
	const mark = `{"ph":"X","pid":%[1]d,"tid":%[1]d,"cat":"wait","name":"%s","ts":%s,"dur":0,"bind_id":"%#x","%s":true},` + "\n"
	e.printf(mark, source.pid, "releases", microseconds(from), e.lastID, "flow_out")
	e.printf(mark, target.pid, "released", microseconds(to), e.lastID, "flow_in")
}

func (e *events) commit() error {
	defer e.file.Abort()
	for _, t := range e.tracks {
		name, _ := json.Marshal(cmp.Or(t.name, "unknown"))
		for _, kind := range []string{"process_name", "thread_name"} {
			e.printf(`{"ph":"M","pid":%[1]d,"tid":%[1]d,"name":"%s","args":{"name":%s}},`+"\n", t.pid, kind, name)
		}
	}
	// JSON allows no comma after the last event, so the file ends with one that says nothing.
	e.printf(`{"ph":"M","name":"generator","args":{"name":"blksim"}}` + "\n]}\n")
	if e.err = cmp.Or(e.err, e.out.Flush()); e.err == nil && e.zipped != nil {
		e.err = e.zipped.Close()
	}
	if e.err != nil {
		return e.err
	}
	return e.file.Commit()
}
