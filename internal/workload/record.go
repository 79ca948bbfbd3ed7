package workload

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"slices"

	"blksim/blockio"
)

const (
	// chunkBytes bounds what a run holds in memory for each active process.
	chunkBytes = 8 << 10
	// openBytes bounds the unfinished chunks of all processes together.
	openBytes = 16 << 20
	// sampleRequests is the length of Trace.Sample.
	sampleRequests = 4096
	mostMarks      = 1024
	readBatch      = 512
)

// RequestReader gives captured requests in the order they were queued, then io.EOF.
type RequestReader interface {
	Read(buffer []blockio.Request) (int, error)
}

// Trace is a capture decoded into a script for each process. Processes drift
// apart in a replay, so each must be readable at its own pace.
type Trace struct {
	// Description is complete but for Name and Warnings, which the caller knows.
	Description Description
	// Sample is the start of the trace, as captured.
	Sample []blockio.Request
	// Requests is how many there are.
	Requests int64

	scripts []script // in order of their first request
	names   []string
	store   spill
	// marks are the times of every markStride'th request. The stride doubles as the trace grows.
	marks      []blockio.Time
	markStride int64
}

// Midpoint returns about when half of the requests had been queued.
func (t *Trace) Midpoint() blockio.Time { return t.marks[len(t.marks)/2] }

func (t *Trace) mark(queued blockio.Time) {
	if len(t.marks) == mostMarks {
		for i := range mostMarks / 2 {
			t.marks[i] = t.marks[2*i]
		}
		t.marks, t.markStride = t.marks[:mostMarks/2], 2*t.markStride
	}
	t.marks = append(t.marks, queued)
}

// script is one process's steps.
type script struct {
	pid    int32
	start  blockio.Time
	chunks []chunk
}

// Describe implements Workload.
func (t *Trace) Describe() Description { return t.Description }

// HasPID reports whether a process of that pid made any request.
func (t *Trace) HasPID(pid int32) bool {
	return slices.ContainsFunc(t.scripts, func(s script) bool { return s.pid == pid })
}

// HasProcess reports whether a process of that name made any request.
func (t *Trace) HasProcess(name string) bool { return slices.Contains(t.names, name) }

// Close releases the temporary file, if there is one.
func (t *Trace) Close() error { return t.store.close() }

// Record reads a whole capture.
func Record(ctx context.Context, reader RequestReader) (*Trace, error) {
	rec := recorder{
		trace:     &Trace{Description: Description{Mode: Open}, names: []string{""}, markStride: 1},
		byPID:     map[int32]*scriptWriter{},
		nameIndex: map[string]int{"": 0},
		digest:    sha256.New(),
	}
	if err := rec.readAll(ctx, reader); err != nil {
		return nil, errors.Join(err, rec.trace.Close())
	}
	return rec.trace, nil
}

type recorder struct {
	trace     *Trace
	writers   []*scriptWriter
	byPID     map[int32]*scriptWriter
	recent    *scriptWriter
	nameIndex map[string]int
	latest    blockio.Time
	ready     []step
	open      int
	digest    hash.Hash
}

type scriptWriter struct {
	script
	dependencies
	name     int
	previous step
	open     []byte
}

func (rec *recorder) readAll(ctx context.Context, reader RequestReader) error {
	batch := make([]blockio.Request, readBatch)
	for {
		n, err := reader.Read(batch)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if room := sampleRequests - len(rec.trace.Sample); room > 0 {
			rec.trace.Sample = append(rec.trace.Sample, batch[:min(n, room)]...)
		}
		for i := range batch[:n] {
			if err := rec.add(&batch[i]); err != nil {
				return err
			}
		}
		if err != nil {
			return rec.finish()
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
}

func (rec *recorder) add(r *blockio.Request) error {
	t := rec.trace
	rec.latest = max(rec.latest, r.Queued)
	w := rec.writerFor(r.PID)
	s := step{
		id: t.Requests, sector: r.Sector, sectors: r.Sectors, queued: rec.latest, latency: blockio.Unknown,
		name: w.name, flags: r.Flags, priority: r.Priority, op: r.Op,
	}
	if t.Requests&(t.markStride-1) == 0 {
		t.mark(s.queued)
	}
	t.Requests++
	if r.Completed != blockio.Unknown {
		s.latency, t.Description.Mode = max(r.Completed-r.Queued, 0), Closed
	}
	if r.Sectors > 0 {
		t.Description.Extent = max(t.Description.Extent, r.End())
	}
	if r.Process != t.names[s.name] {
		w.name = rec.intern(r.Process)
		s.name = w.name
	}
	rec.ready = w.infer(rec.ready[:0], s, r)
	return rec.write(w, rec.ready)
}

func (rec *recorder) write(w *scriptWriter, steps []step) error {
	for i := range steps {
		held := cap(w.open)
		w.open = steps[i].appendTo(w.open, &w.previous)
		w.previous = steps[i]
		rec.open += cap(w.open) - held
		if len(w.open) > chunkBytes-maxStepBytes {
			if err := rec.seal(w); err != nil {
				return err
			}
		}
	}
	if rec.open > openBytes {
		return rec.sealAll()
	}
	return nil
}

func (rec *recorder) writerFor(pid int32) *scriptWriter {
	if rec.recent != nil && rec.recent.pid == pid {
		return rec.recent
	}
	w := rec.byPID[pid]
	if w == nil {
		w = &scriptWriter{script: script{pid: pid, start: rec.latest}}
		rec.byPID[pid], rec.writers = w, append(rec.writers, w)
	}
	rec.recent = w
	return w
}

func (rec *recorder) intern(name string) int {
	index, known := rec.nameIndex[name]
	if !known {
		index = len(rec.trace.names)
		rec.nameIndex[name], rec.trace.names = index, append(rec.trace.names, name)
		fmt.Fprintf(rec.digest, "%q", name)
	}
	return index
}

func (rec *recorder) seal(w *scriptWriter) error {
	if len(w.open) == 0 {
		return nil
	}
	fmt.Fprintln(rec.digest, w.pid, len(w.open))
	rec.digest.Write(w.open)
	c, err := rec.trace.store.add(w.open)
	w.chunks, w.open = append(w.chunks, c), w.open[:0]
	return err
}

// sealAll also drops the buffers, since most belong to processes that have ended.
func (rec *recorder) sealAll() error {
	for _, w := range rec.writers {
		if err := rec.seal(w); err != nil {
			return err
		}
		w.open = nil
		w.shrink()
	}
	rec.open = 0
	return nil
}

func (rec *recorder) finish() error {
	for _, w := range rec.writers {
		if err := rec.write(w, w.endBurst(rec.ready[:0])); err != nil {
			return err
		}
	}
	if err := rec.sealAll(); err != nil {
		return err
	}
	t := rec.trace
	t.scripts = make([]script, len(rec.writers))
	for i, w := range rec.writers {
		t.scripts[i] = w.script
	}
	t.Description.Digest = hex.EncodeToString(rec.digest.Sum(nil)[:16])
	return t.store.finish()
}
