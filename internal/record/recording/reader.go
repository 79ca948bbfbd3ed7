package recording

import (
	"archive/tar"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"blksim/blktrace"
	"blksim/internal/record/threads"
)

// Reader gives a recording's block events in time order, as a blktrace.Source.
type Reader struct {
	Header Header
	// OnThread, if set, is told of each thread event and its thread's name as Read passes it.
	OnThread func(e *threads.Event, name string)
	// Lenient passes over the rest of a damaged chunk instead of failing.
	Lenient bool
	// Groups knows the cgroup of each event that has been read.
	Groups Hierarchy

	// The remaining fields are complete once Read has returned io.EOF.

	// Summary is nil for a recording that was cut short.
	Summary *Summary
	// Dropped counts the events that the kernel had no room for.
	Dropped int64
	// SkippedBytes were damaged, and passed over on request.
	SkippedBytes int64
	// Cgroups gives the path for each Event.Cgroup whose path is known.
	Cgroups map[uint64]string

	name    string
	source  io.Reader
	archive *tar.Reader
	member  string
	content []byte
	chunk   decoder
	names   map[int32]string
	err     error
}

// NewReader reads the header of a recording, which source has already decompressed. Errors start with name.
func NewReader(name string, source io.Reader) (*Reader, error) {
	r := &Reader{name: name, source: source, archive: tar.NewReader(source), names: map[int32]string{}, Cgroups: map[uint64]string{}}
	err := r.nextMember()
	switch {
	case isEnd(err):
		err = errors.New("is cut short before the end of its header")
	case err != nil:
	case r.member != headerName:
		err = fmt.Errorf("is not a recording: it does not start with %s", headerName)
	default:
		err = r.parseHeader()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return r, nil
}

func isEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func (r *Reader) parseHeader() error {
	// The version is read alone, since a later one may give the other keys new types.
	var versioned struct {
		Version int `json:"format_version"`
	}
	err := json.Unmarshal(r.content, &versioned)
	if err == nil && versioned.Version > Version {
		return fmt.Errorf("has format version %d, and this blksim reads up to %d; use a newer one", versioned.Version, Version)
	}
	if err == nil {
		err = json.Unmarshal(r.content, &r.Header)
	}
	switch system := &r.Header.System; {
	case err != nil:
	case versioned.Version < 1:
		err = errors.New("has no format_version")
	case len(system.Devices) == 0 || len(system.Devices) > maxDevices:
		err = fmt.Errorf("lists %d devices; want 1 to %d", len(system.Devices), maxDevices)
	case system.CPUs < 0 || system.CPUs > maxCPU:
		err = fmt.Errorf("has %d CPUs", system.CPUs)
	default:
		return nil
	}
	return fmt.Errorf("%s: %w", headerName, err)
}

func (r *Reader) nextMember() error {
	header, err := r.archive.Next()
	if err != nil {
		return err
	}
	if r.member = header.Name; header.Size > maxMemberBytes {
		return fmt.Errorf("%q has %d bytes, over the limit of %d", r.member, header.Size, maxMemberBytes)
	}
	// Growing by what really arrives keeps a false size from claiming memory.
	for r.content = r.content[:0]; err == nil; {
		if len(r.content) == cap(r.content) {
			r.content = append(r.content, 0)[:len(r.content)]
		}
		var n int
		n, err = r.archive.Read(r.content[len(r.content):cap(r.content)])
		r.content = r.content[:len(r.content)+n]
	}
	if int64(len(r.content)) == header.Size {
		return nil
	}
	return err
}

// nextChunk moves to the next member that holds events. Members that it does not know are left for later releases.
func (r *Reader) nextChunk() error {
	for {
		switch err := r.nextMember(); {
		case isEnd(err):
			return r.end()
		case err != nil:
			return fmt.Errorf("%s: after %q: %w", r.name, r.member, err)
		case strings.HasPrefix(r.member, chunkPrefix):
			r.chunk = decoder{unread: r.content, floor: max(r.chunk.floor, r.chunk.time)}
			return nil
		case strings.HasPrefix(r.member, groupsPrefix):
			if err := r.Groups.add(r.content); err != nil && !r.Lenient {
				return fmt.Errorf("%s: %q: %w (--lenient skips ahead)", r.name, r.member, err)
			}
		case r.member == summaryName:
			r.Summary = new(Summary)
			if err := json.Unmarshal(r.content, r.Summary); err != nil {
				return fmt.Errorf("%s: %s: %w", r.name, summaryName, err)
			}
			r.Dropped = max(r.Dropped, r.Summary.Dropped)
		}
	}
}

// end reads past the end of the archive, which checks the last frame and finds recordings that were joined by cat.
func (r *Reader) end() error {
	for padding := make([]byte, 4096); r.Summary != nil; {
		n, err := r.source.Read(padding)
		if len(strings.Trim(string(padding[:n]), "\x00")) > 0 {
			return fmt.Errorf("%s: more follows the end of the recording; two recordings cannot be joined", r.name)
		}
		if isEnd(err) {
			break
		} else if err != nil {
			return fmt.Errorf("%s: after %q: %w", r.name, r.member, err)
		}
	}
	return io.EOF
}

// Read implements blktrace.Source.
func (r *Reader) Read(events []blktrace.Event) (int, error) {
	n := 0
	for n < len(events) && r.err == nil {
		if len(r.chunk.unread) == 0 {
			r.err = r.nextChunk()
			continue
		}
		left := len(r.chunk.unread)
		isBlock, err := r.readEntry(&events[n])
		switch {
		case err != nil && r.Lenient:
			r.SkippedBytes, r.chunk.unread = r.SkippedBytes+int64(left), nil
		case err != nil:
			r.err = fmt.Errorf("%s: %q, byte %d: %w (--lenient skips ahead)", r.name, r.member, len(r.content)-left, err)
		case isBlock:
			n++
		}
	}
	if n > 0 {
		return n, nil
	}
	return 0, r.err
}

func (r *Reader) readEntry(block *blktrace.Event) (isBlock bool, err error) {
	d := &r.chunk
	head := d.byte()
	var e threads.Event
	switch entryType := head & typeMask; entryType {
	case typeName:
		pid, name := int32(d.number(threads.MaxPID)), d.text()
		if d.err == nil {
			r.names[pid] = name[:min(len(name), maxNameBytes)]
		}
	case typeCgroup:
		if id, path := d.number(anyNumber), d.text(); d.err == nil && len(r.Cgroups) < maxCgroups {
			r.Cgroups[id] = path
		}
	case typeBlock:
		isBlock = true
		d.blockEvent(head, block, &e, r.Header.System.Main().Number())
		block.Text = r.names[block.PID]
	default:
		d.threadEvent(head, &e)
	}
	if d.err != nil || e.Kind == 0 {
		return isBlock, d.err
	}
	if r.OnThread != nil {
		r.OnThread(&e, r.names[e.PID])
	}
	switch e.Kind {
	case threads.Lost:
		r.Dropped += int64(e.Other)
	case threads.Exit:
		delete(r.names, e.PID)
	}
	return isBlock, nil
}
