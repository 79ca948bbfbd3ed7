package threads

import (
	"encoding/binary"
	"fmt"
	"os"
	"sync"

	"blksim/blockio"
	"blksim/internal/pool"
)

const (
	entryBytes = 32
	pageBytes  = 2048 * entryBytes
	// heldPages is how many pages stay in memory. The rest wait in a temporary file.
	heldPages = 128
	maxNames  = 1 << 16
)

// Journal carries thread events from the goroutine that decodes a trace to a [Stage]. Decoding
// runs ahead by as long as a request takes to complete, or the device stays idle, so that is
// not bounded, and what does not fit in memory goes to a temporary file.
type Journal struct {
	// Backlog is how far writeback may fall behind before the kernel holds writers back, or 0 if that is not known.
	Backlog blockio.Sector

	mutex sync.Mutex
	// origin is the timestamp that the requests' times count from.
	origin                       blockio.Time
	anchored, closed, distrusted bool
	// kinds has a bit for each kind of event that has been added.
	kinds uint32
	err   error

	// Entries are added to tail, and pass through the file if held is full.
	tail           []byte
	held           pool.Queue[[]byte]
	file           *os.File
	stored, loaded int64

	names   []string
	numbers map[string]uint32
}

// Anchor is told the time of the trace's first block event. Later calls do nothing.
func (j *Journal) Anchor(origin blockio.Time) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if !j.anchored {
		j.origin, j.anchored = origin, true
	}
}

// HasWakeUps reports whether the trace has so far shown all the kinds of event that a stage cannot do without.
func (j *Journal) HasWakeUps() bool {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	const needed = 1<<Queue | 1<<Complete | 1<<Wake | 1<<Sleep
	return j.kinds&needed == needed && !j.distrusted
}

// Distrust notes that some of the trace's scheduler events could not be read.
func (j *Journal) Distrust() {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.distrusted = true
}

// Add appends an event of a thread whose name may be unknown.
func (j *Journal) Add(e *Event, name string) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if j.closed {
		return
	}
	j.kinds |= 1 << e.Kind
	if j.tail == nil {
		j.tail = make([]byte, 0, pageBytes)
	}
	order := binary.LittleEndian
	out := order.AppendUint64(order.AppendUint64(j.tail, uint64(e.Time)), uint64(e.Ran))
	out = order.AppendUint32(order.AppendUint32(out, uint32(e.PID)), uint32(e.Other))
	out = order.AppendUint16(order.AppendUint32(out, j.number(name)), e.CPU)
	if j.tail = append(out, byte(e.Kind), byte(e.Context)); len(j.tail) == pageBytes {
		j.turnPage()
	}
}

// number returns 0, which stands for no name, once there are too many.
func (j *Journal) number(name string) uint32 {
	if j.numbers == nil {
		j.names, j.numbers = []string{""}, map[string]uint32{"": 0}
	}
	number, known := j.numbers[name]
	if !known && len(j.names) < maxNames {
		number = uint32(len(j.names))
		j.names, j.numbers[name] = append(j.names, name), number
	}
	return number
}

func (j *Journal) turnPage() {
	if j.held.Len() < heldPages && j.stored == j.loaded {
		j.held.Push(j.tail)
		j.tail = nil
		return
	}
	if j.file == nil && j.err == nil {
		if j.file, j.err = os.CreateTemp("", "blksim-"); j.err == nil {
			os.Remove(j.file.Name()) // Without a name, it cannot outlive the process.
		}
	}
	if j.err == nil {
		_, j.err = j.file.WriteAt(j.tail, j.stored)
	}
	j.tail, j.stored = j.tail[:0], j.stored+pageBytes
}

// page is some entries that have left the journal.
type page struct {
	unread []byte
	names  []string
	origin blockio.Time
}

// take returns the oldest entries, or none if there are none yet.
func (j *Journal) take() (page, error) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	p := page{names: j.names, origin: j.origin}
	switch {
	case j.err != nil:
	case j.held.Len() > 0:
		p.unread = j.held.Pop()
	case j.loaded < j.stored:
		p.unread = make([]byte, pageBytes)
		_, j.err = j.file.ReadAt(p.unread, j.loaded)
		if j.loaded += pageBytes; j.loaded == j.stored {
			j.loaded, j.stored = 0, 0
		}
	default:
		p.unread, j.tail = j.tail, nil
	}
	if j.err != nil {
		return page{}, fmt.Errorf("keeping wake-ups in a temporary file (TMPDIR says where): %w", j.err)
	}
	return p, nil
}

// peek decodes the first entry, on the requests' clock.
func (p *page) peek() (Event, string) {
	order, in := binary.LittleEndian, p.unread[:entryBytes]
	return Event{
		Time: blockio.Time(order.Uint64(in)) - p.origin, Ran: blockio.Time(order.Uint64(in[8:])),
		PID: int32(order.Uint32(in[16:])), Other: int32(order.Uint32(in[20:])),
		CPU: order.Uint16(in[28:]), Kind: Kind(in[30]), Context: Context(in[31]),
	}, p.names[order.Uint32(in[24:])]
}

func (p *page) skip() { p.unread = p.unread[entryBytes:] }

// Close discards what the journal holds, and all that is added later.
func (j *Journal) Close() error {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	file := j.file
	j.closed, j.tail, j.held, j.file, j.stored, j.loaded = true, nil, pool.Queue[[]byte]{}, nil, 0, 0
	if file == nil {
		return nil
	}
	return file.Close()
}
