package workload

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"slices"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/program"
	"blksim/internal/waits"
)

const (
	// chunkBytes bounds what a run holds in memory for each active process.
	chunkBytes = 8000
	// openBytes bounds the unfinished chunks of all processes together.
	openBytes = 16 << 20
	// sampleRequests is the length of Trace.Sample.
	sampleRequests = 4096
	readBatch      = 512
)

// RequestReader gives captured requests in the order they were queued, then io.EOF.
type RequestReader interface {
	Read(buffer []blockio.Request) (int, error)
}

// cpuCounter is a RequestReader that knows how many CPUs the capture has shown so far.
type cpuCounter interface{ CPUs() int }

// pauseLister is a RequestReader whose format may give each request's think time in place of a timestamp.
type pauseLister interface{ ListsPauses() bool }

// observer is a RequestReader whose trace may say who woke whom. Stage returns nil if it does not.
type observer interface {
	Stage(emit func(*waits.Step) error) waits.Stage
}

// Record reads a whole capture, and works out what each request waited for.
func Record(ctx context.Context, reader RequestReader) (*Trace, error) {
	rec := recorder{
		trace:       &Trace{Description: Description{Mode: Open}, names: []string{""}, markStride: 1, anchors: newAnchors()},
		nameIndex:   map[string]int{"": 0},
		cgroupIndex: map[*blockio.Cgroup]int{},
		buffering:   make([]programBuffering, 1),
		digest:      sha256.New(),
	}
	cpus := func() int { return 0 }
	if counter, ok := reader.(cpuCounter); ok {
		cpus = counter.CPUs
	}
	if o, ok := reader.(observer); ok {
		rec.stage = o.Stage(rec.add)
		rec.trace.observed = rec.stage != nil
	}
	if rec.stage == nil {
		graph := waits.NewGraph(cpus, rec.add)
		if lister, ok := reader.(pauseLister); ok {
			graph.PausesGiven = lister.ListsPauses()
		}
		rec.stage = graph
	}
	if err := rec.readAll(ctx, reader); err != nil {
		return nil, errors.Join(err, rec.trace.Close())
	}
	rec.trace.Description.CPUs = cpus()
	return rec.trace, nil
}

type recorder struct {
	trace       *Trace
	writers     []*scriptWriter
	byPID       pool.ByPID[scriptWriter]
	nameIndex   map[string]int
	cgroupIndex map[*blockio.Cgroup]int
	// buffering is indexed as the names are.
	buffering []programBuffering
	latest    blockio.Time
	stage     waits.Stage
	crews     crewFinder
	urgency   urgency
	// read counts the requests given to the stage.
	read   int64
	step   step
	open   int
	digest hash.Hash
}

type scriptWriter struct {
	script
	index     int32
	buffering buffering
	sweep     sweep
	syncing   syncing
	previous  position
	open      []byte
	hand
}

func (rec *recorder) readAll(ctx context.Context, reader RequestReader) error {
	batch, plugs := make([]blockio.Request, readBatch), unseenPlugs{}
	for {
		n, err := reader.Read(batch)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if room := sampleRequests - len(rec.trace.Sample); room > 0 {
			rec.trace.Sample = append(rec.trace.Sample, batch[:min(n, room)]...)
		}
		for i := range batch[:n] {
			batch[i].ID = rec.read
			rec.read++
			plugs.restore(&batch[i])
			if err := rec.stage.Add(&batch[i]); err != nil {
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

// add appends a step to its process's script.
func (rec *recorder) add(from *waits.Step) error {
	t, r, s := rec.trace, &from.Request, &rec.step
	rec.latest = max(rec.latest, r.Queued)
	known := len(rec.writers)
	w := rec.writerFor(r.PID)
	if r.Process != t.names[w.name] {
		w.name, w.kernel = rec.intern(r.Process), program.IsKernel(r.Process)
	}
	s.id, s.queued, s.latency, s.name = t.Requests, rec.latest, blockio.Unknown, w.name
	s.sector, s.sectors, s.flags, s.priority, s.op = r.Sector, r.Sectors, r.Flags, r.Priority, r.Op
	s.completed, s.refill, s.compute, s.edges = from.Completed, from.Refill, max(from.Compute, 0), s.edges[:0]
	s.slotWait, s.pause, s.polled, s.written, s.recent = max(r.SlotWait, 0), max(from.Pause, 0), from.Polled, from.Written, from.Recent
	s.timing, s.pass, s.background, s.reply, s.blocked = from.Timing, from.Pass, from.Background, from.Reply, from.Blocked
	if s.cgroup = 0; r.Cgroup != nil {
		s.cgroup = rec.noteCgroup(r)
	}
	for _, e := range from.Others {
		if other := rec.byPID.Get(e.PID); other != nil && other != w {
			s.edges = append(s.edges, edge{e.Count, e.Request, other.index, e.Counter, e.Certainty, e.Shared || w.kernel, e.DirtyLimit && !w.kernel})
		}
	}
	s.crew, s.anyHand = 0, false
	rec.followCrew(w, from)
	if len(rec.writers) > known {
		w.firstPause = s.pause
		rec.findCue(w)
		t.anchors.place(w, from)
	}
	t.hasSleepers = t.hasSleepers || !w.kernel && (s.pause >= shortestSleep || s.timing == waits.Timed && w.steps == 0 && w.start >= longestCommit)
	if !from.Pass {
		rec.addRequest(w, r)
	}
	if !t.commits.flushes {
		rec.followSyncing(w, s, r)
	}
	return rec.write(w, s)
}

// findCue settles what a script's first step starts it on.
func (rec *recorder) findCue(w *scriptWriter) {
	s := &rec.step
	i := slices.IndexFunc(s.edges, func(e edge) bool { return e.certainty == waits.Sure })
	if i < 0 || s.timing == waits.Timed || s.timing == waits.Arrival {
		return
	}
	w.cue, w.cued = s.edges[i], true
	if parent := rec.writers[w.cue.script]; s.timing == waits.Pooled {
		w.pool = cmp.Or(parent.pool, parent.index+1)
	}
}

func (rec *recorder) addRequest(w *scriptWriter, r *blockio.Request) {
	t, s := rec.trace, &rec.step
	if t.Requests&(t.markStride-1) == 0 {
		t.mark(s.queued)
	}
	t.Requests, w.requests = t.Requests+1, w.requests+1
	if r.Completed != blockio.Unknown {
		s.latency, t.Description.Mode = max(r.Completed-r.Queued, 0), Closed
	}
	if r.Sectors > 0 {
		t.Description.Extent = max(t.Description.Extent, r.End())
	}
	t.btrfs.note(r)
	rec.noteBuffering(w, r)
	if r.Op == blockio.Write && rec.isWriteback(w, r) {
		s.flags |= blockio.Writeback | rec.urgency.note(r, w.kernel)
	}
}

func (rec *recorder) write(w *scriptWriter, s *step) error {
	w.steps, w.end = w.steps+1, s.queued
	held := cap(w.open)
	w.open = s.appendTo(w.open, &w.previous)
	rec.open += cap(w.open) - held
	if len(w.open) > chunkBytes {
		if err := rec.seal(w); err != nil {
			return err
		}
	}
	if rec.open > openBytes {
		return rec.sealAll()
	}
	return nil
}

func (rec *recorder) writerFor(pid int32) *scriptWriter {
	w := rec.byPID.Get(pid)
	if w == nil {
		w = &scriptWriter{script: script{pid: pid, start: rec.latest, anchor: traceStart}, index: int32(len(rec.writers))}
		rec.byPID.Put(pid, w)
		rec.writers = append(rec.writers, w)
	}
	return w
}

func (rec *recorder) intern(name string) int {
	index, known := rec.nameIndex[name]
	if !known {
		index = len(rec.trace.names)
		rec.nameIndex[name], rec.trace.names = index, append(rec.trace.names, name)
		rec.buffering = append(rec.buffering, programBuffering{})
		fmt.Fprintf(rec.digest, "%q", name)
	}
	return index
}

// noteCgroup returns the number of a request's cgroup, and takes that for its program's.
func (rec *recorder) noteCgroup(r *blockio.Request) int {
	t := rec.trace
	if t.cgroupOf == nil {
		t.cgroupOf = map[string]*blockio.Cgroup{}
	}
	if t.cgroupOf[r.Process] = r.Cgroup; rec.cgroupIndex[r.Cgroup] == 0 {
		t.Description.Cgroups = append(t.Description.Cgroups, r.Cgroup)
		rec.cgroupIndex[r.Cgroup] = len(t.Description.Cgroups)
		for group := r.Cgroup; group != nil; group = group.Parent {
			fmt.Fprintf(rec.digest, "%q%d", group.Path, group.Weight)
		}
	}
	return rec.cgroupIndex[r.Cgroup]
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
	}
	rec.open = 0
	return nil
}

func (rec *recorder) finish() error {
	if err := rec.stage.Close(); err != nil {
		return err
	}
	if err := rec.sealAll(); err != nil {
		return err
	}
	joinPools(rec.writers)
	t := rec.trace
	t.scripts, t.end = make([]script, len(rec.writers)), rec.latest
	for i, w := range rec.writers {
		t.scripts[i], t.steps = w.script, t.steps+w.steps
	}
	t.Description.ThreadPools = rec.crews.largest(t)
	t.Description.Digest = hex.EncodeToString(rec.digest.Sum(nil)[:16])
	return t.store.finish()
}
