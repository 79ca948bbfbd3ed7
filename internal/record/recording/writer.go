package recording

import (
	"archive/tar"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/klauspost/compress/zstd"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/threads"
)

// SummaryBytes is the most that Close writes.
const SummaryBytes = 1024

// ErrNoRoom is Flush's error for a chunk that is larger than the room given.
var ErrNoRoom = errors.New("no room for more events")

// Writer makes a recording. Events gather in memory until Flush.
type Writer struct {
	out        io.Writer
	compressor *zstd.Encoder
	archive    *tar.Writer
	plain      bytes.Buffer
	frame      []byte
	started    time.Time
	main       blktrace.Device
	names      *aliases

	chunk  []byte
	chunks int
	// placements are written before the chunk.
	placements []placement
	previous
	size int64
	// pending counts what is in chunk, and stored what has been written.
	pending, stored Summary
}

// NewWriter writes a recording's header. If that says Anonymised, names are replaced in it and in all that follows.
func NewWriter(out io.Writer, header Header) (*Writer, error) {
	const window = 256 << 10
	compressor, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(window), zstd.WithLowerEncoderMem(true))
	if err != nil {
		return nil, err
	}
	w := &Writer{out: out, compressor: compressor, started: header.Started.Truncate(time.Second), main: header.System.Main().Number()}
	w.archive = tar.NewWriter(&w.plain)
	if header.FormatVersion = Version; header.Anonymised {
		w.names = newAliases()
		header.System = anonymousSystem(header.System)
	}
	if err := w.packJSON(headerName, header); err != nil {
		return nil, err
	}
	return w, w.write(w.compress())
}

func (w *Writer) packJSON(name string, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return w.pack(name, append(text, '\n'))
}

func (w *Writer) pack(name string, content []byte) error {
	err := w.archive.WriteHeader(&tar.Header{Name: name, Size: int64(len(content)), Mode: 0o644, ModTime: w.started, Format: tar.FormatGNU})
	if err == nil {
		_, err = w.archive.Write(content)
	}
	return errors.Join(err, w.archive.Flush())
}

func (w *Writer) compress() []byte {
	w.frame = w.compressor.EncodeAll(w.plain.Bytes(), w.frame[:0])
	w.plain.Reset()
	return w.frame
}

func (w *Writer) write(frame []byte) error {
	n, err := w.out.Write(frame)
	w.size += int64(n)
	return err
}

// Size returns how many bytes have been written.
func (w *Writer) Size() int64 { return w.size }

// Pending returns the size of the events that wait for Flush, before compression.
func (w *Writer) Pending() int { return len(w.chunk) }

// Flush writes the gathered events as a chunk. If that would take more than room bytes, they are discarded.
func (w *Writer) Flush(room int64) error {
	if len(w.chunk) == 0 {
		return nil
	}
	w.chunks++
	var err error
	if w.placements != nil {
		err, w.placements = w.packJSON(fmt.Sprintf("%s%08d.json", groupsPrefix, w.chunks), w.placements), nil
	}
	err = errors.Join(err, w.pack(fmt.Sprintf("%s%08d", chunkPrefix, w.chunks), w.chunk))
	counts := w.pending
	w.chunk, w.previous, w.pending = w.chunk[:0], previous{}, Summary{}
	if err != nil {
		return err
	}
	frame := w.compress()
	if int64(len(frame)) > room {
		return ErrNoRoom
	}
	w.stored.Events += counts.Events
	w.stored.Requests += counts.Requests
	return w.write(frame)
}

// Close fills in the summary's counts of what has been flushed, and ends the recording with it.
func (w *Writer) Close(summary *Summary) error {
	summary.Events, summary.Requests = w.stored.Events, w.stored.Requests
	if err := errors.Join(w.packJSON(summaryName, summary), w.archive.Close()); err != nil {
		return err
	}
	return w.write(w.compress())
}

// begin appends what every event starts with. Events that come slightly late are stored as simultaneous.
func (w *Writer) begin(entryType byte, e *threads.Event) []byte {
	at := len(w.chunk)
	out := append(w.chunk, entryType|byte(e.Context)<<contextShift)
	out = binary.AppendUvarint(out, uint64(max(e.Time-w.time, 0)))
	w.time = max(w.time, e.Time)
	if e.PID != w.pid {
		out[at] |= newThread
		out, w.pid = binary.AppendUvarint(out, uint64(uint32(e.PID))), e.PID
	}
	if e.CPU != w.cpu {
		out[at] |= newCPU
		out, w.cpu = binary.AppendUvarint(out, uint64(e.CPU)), e.CPU
	}
	w.pending.Events++
	return out
}

// appendRan stores CPU time as its difference from the time since the previous event, which it often equals.
func appendRan(out []byte, e *threads.Event, gap blockio.Time) []byte {
	if e.Context != threads.InThread {
		return out
	}
	return binary.AppendVarint(out, int64(e.Ran-gap))
}

// Thread adds a thread event other than a Queue or a Complete.
func (w *Writer) Thread(e *threads.Event) {
	before := w.time
	out := w.begin(byte(e.Kind), e)
	w.chunk = binary.AppendUvarint(appendRan(out, e, w.time-before), uint64(uint32(e.Other)))
}

// Block adds a block event, whose time, thread and CPU are those of at. For a submission
// or a completion on the main device, so are its context and CPU time.
func (w *Writer) Block(e *blktrace.Event, at *threads.Event) {
	before, last := w.time, &w.block
	out := append(w.begin(typeBlock, at), byte(e.Action), 0)
	fields := len(out) - 1
	add := func(field byte, present bool, value uint64) {
		if present {
			out[fields] |= field
			out = binary.AppendUvarint(out, value)
		}
	}
	jump := e.Sector - last.Sector
	add(newDevice, e.Device != last.Device, uint64(e.Device))
	add(newCategory, e.Category != last.Category, uint64(e.Category))
	add(newSector, jump != 0, uint64(jump<<1^jump>>63))
	add(newBytes, e.Bytes != last.Bytes, uint64(e.Bytes))
	add(newPriority, e.Priority != last.Priority, packPriority(e.Priority))
	add(newCgroup, e.Cgroup != last.Cgroup, e.Cgroup)
	add(hasValue, e.Value != 0, uint64(e.Value))
	add(hasErrno, e.Errno != 0, uint64(e.Errno))
	if kind := threads.KindOf(e, w.main); kind != 0 {
		out = appendRan(out, at, w.time-before)
		if kind == threads.Queue {
			w.pending.Requests++
		}
	}
	w.chunk, *last = out, *e
}

// Name gives a thread's name from now on.
func (w *Writer) Name(pid int32, name string) {
	if w.names != nil {
		name = w.names.process(name)
	}
	w.addText(typeName, uint64(uint32(pid)), name)
}

// Cgroup gives the path of the cgroup with some id, and the groups that its I/O is in, the outermost first. It keeps the slice.
func (w *Writer) Cgroup(id uint64, path string, groups ...IOGroup) {
	if w.names != nil {
		path = w.names.cgroup(path)
		for i := range groups {
			groups[i].Path = w.names.cgroup(groups[i].Path)
		}
	}
	if len(groups) > 0 {
		w.placements = append(w.placements, placement{id, groups})
	}
	w.addText(typeCgroup, id, path)
}

func (w *Writer) addText(entryType byte, key uint64, text string) {
	text = text[:min(len(text), maxTextBytes)]
	out := binary.AppendUvarint(append(w.chunk, entryType), key)
	w.chunk = append(binary.AppendUvarint(out, uint64(len(text))), text...)
}
