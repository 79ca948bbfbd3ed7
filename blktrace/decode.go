package blktrace

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"

	"blksim/blockio"
	"blksim/internal/trace/health"
	"blksim/internal/trace/limit"
)

const (
	magicPrefix  = 0x65617400
	headerSizeV7 = 48
	headerSizeV8 = 64
	cgroupFlag   = 0x100
	// lastActionCode leaves room for actions that later kernels may add.
	lastActionCode = 31

	// zoneManagement is version 8's bits for resetting, finishing, opening and closing zones.
	zoneManagement = 0x1f << 17

	// These are version 8's bits, among the categories, for a zone append and for write-zeroes.
	zoneAppendBit, writeZeroesBit = 16, 22

	noteProcess = 0
	noteMessage = 2
)

var little, big = binary.LittleEndian, binary.BigEndian

// IsBinary reports whether a file that starts with head holds blktrace records of any version.
func IsBinary(head []byte) bool {
	return len(head) >= 4 && (little.Uint32(head)&^0xff == magicPrefix && head[0] < ' ' ||
		big.Uint32(head)&^0xff == magicPrefix && head[3] < '\t')
}

// decoderOptions adjust a decoder.
type decoderOptions struct {
	// Lenient skips corrupt bytes instead of failing.
	Lenient bool
	// Messages keeps the schedulers' log lines, which can outnumber all other events.
	Messages bool
	// BufferSize is how many bytes to read at a time.
	BufferSize int
}

// decoder reads one file of binary records, of version 7 or 8 and either byte order.
type decoder struct {
	name    string
	source  io.Reader
	options decoderOptions
	damage  *health.Tally

	buffer []byte
	unread []byte
	// fetched is the file offset of the end of unread.
	fetched int64
	readErr error

	// magic is the file's first four bytes, read as little-endian.
	magic      uint32
	headerSize int
	swapped    bool
	rewritten  [headerSizeV7]byte

	events   int64
	lastTime blockio.Time
}

// newDecoder returns a decoder that names the file in its errors and adds to damage.
func newDecoder(name string, source io.Reader, options decoderOptions, damage *health.Tally) *decoder {
	return &decoder{
		name: name, source: source, options: options, damage: damage,
		buffer: make([]byte, max(options.BufferSize, headerSizeV8)), headerSize: headerSizeV7, magic: magicPrefix | 7,
	}
}

// Read implements Source.
func (d *decoder) Read(events []Event) (int, error) {
	n := 0
	for n < len(events) {
		if n += d.readPlain(events[n:]); n == len(events) {
			break
		}
		record := d.unread
		size := d.recordSize(record)
		if size == 0 || size > len(record) {
			if n > 0 && (d.readErr != nil || size == 0 && len(record) >= d.headerSize) {
				break // Deliver what is sound before reporting what is not.
			}
			if err := d.advance(size); err != nil {
				return 0, err
			}
			continue
		}
		d.unread = record[size:]
		if d.decode(record[:size], &events[n]) {
			n++
			d.events++
		}
	}
	return n, nil
}

// readPlain is the fast path. It takes little-endian version 7 records until one has a payload or is otherwise unusual.
func (d *decoder) readPlain(events []Event) int {
	const unusual = uint32(notify)<<16 | 0xffff&^lastActionCode
	unread := d.unread
	events = events[:min(len(events), len(unread)/headerSizeV7)]
	n := 0
	for ; n < len(events); n++ {
		header := (*[headerSizeV7]byte)(unread[n*headerSizeV7 : (n+1)*headerSizeV7])
		// The last word holds the error and the payload's length.
		if little.Uint32(header[:]) != magicPrefix|7 || little.Uint32(header[44:]) != 0 || little.Uint32(header[28:])&unusual != 0 {
			break
		}
		e := &events[n]
		*e = Event{}
		decodeHeader(header, e)
	}
	if n > 0 {
		d.unread, d.lastTime, d.events = unread[n*headerSizeV7:], events[n-1].Time, d.events+int64(n)
	}
	return n
}

// recordSize returns the length of the record at the start of b, or 0 if no whole header is there.
func (d *decoder) recordSize(b []byte) int {
	if len(b) < d.headerSize || little.Uint32(b) != d.magic {
		return 0
	}
	at := 46
	if d.headerSize == headerSizeV8 {
		at = 50
	}
	payload := little.Uint16(b[at:])
	if d.swapped {
		payload = bits.ReverseBytes16(payload)
	}
	return d.headerSize + int(payload)
}

// decode fills e from a record, and reports whether it is one to pass on.
func (d *decoder) decode(record []byte, e *Event) bool {
	header, payload := (*[headerSizeV7]byte)(record), record[d.headerSize:]
	if d.swapped || d.headerSize != headerSizeV7 {
		header = d.rewrite(record)
	}
	*e = Event{Errno: errno(int64(little.Uint16(header[44:])))}
	decodeHeader(header, e)
	if d.headerSize == headerSizeV8 {
		e.Category |= laterCategories(d.byteOrder().Uint64(record[32:]) >> 16)
	}
	if little.Uint32(header[28:])&cgroupFlag != 0 && len(payload) >= 8 {
		e.Cgroup, payload = d.byteOrder().Uint64(payload), payload[8:]
	}
	if e.Category&notify != 0 {
		return d.decodeNote(payload, e)
	}
	if len(payload) > 0 {
		decodePayload(payload, e)
	}
	d.lastTime = e.Time
	return e.Action <= lastActionCode
}

// laterCategories translates the categories that only version 8 has room for.
func laterCategories(recorded uint64) Category {
	switch {
	case recorded&zoneManagement != 0:
		return Passthrough
	case recorded&(1<<zoneAppendBit) != 0:
		return Write | ZoneAppend
	case recorded&(1<<writeZeroesBit) != 0:
		return Write | Discard
	}
	return 0
}

// decodeHeader fills in a cleared event, all but its error.
func decodeHeader(header *[headerSizeV7]byte, e *Event) {
	action := little.Uint32(header[28:])
	e.Sequence = little.Uint32(header[4:])
	e.Time = blockio.Time(little.Uint64(header[8:]))
	e.Sector = blockio.Sector(little.Uint64(header[16:]))
	e.Bytes = little.Uint32(header[24:])
	e.Action, e.Category = Action(action), Category(action>>16)
	e.PID = int32(little.Uint32(header[32:]))
	e.Device = Device(little.Uint32(header[36:]))
	e.CPU = uint16(little.Uint32(header[40:]))
}

// errno returns the error number that a record's 16-bit error field stands for.
func errno(field int64) uint16 {
	signed := int16(field)
	return uint16(max(signed, -signed))
}

func (d *decoder) byteOrder() binary.ByteOrder {
	if d.swapped {
		return big
	}
	return little
}

// rewrite returns a header as little-endian version 7, which is nearly every capture.
func (d *decoder) rewrite(record []byte) *[headerSizeV7]byte {
	order, out := d.byteOrder(), d.rewritten[:4]
	out = little.AppendUint32(out, order.Uint32(record[4:]))
	out = little.AppendUint64(out, order.Uint64(record[8:]))
	out = little.AppendUint64(out, order.Uint64(record[16:]))
	out = little.AppendUint32(out, order.Uint32(record[24:]))
	action, pid, rest := order.Uint32(record[28:]), order.Uint32(record[32:]), record[36:]
	if d.headerSize == headerSizeV8 {
		action, pid, rest = uint32(order.Uint64(record[32:])), order.Uint32(record[28:]), record[40:]
	}
	for _, word := range [...]uint32{action, pid, order.Uint32(rest), order.Uint32(rest[4:])} {
		out = little.AppendUint32(out, word)
	}
	little.PutUint16(d.rewritten[len(out):], order.Uint16(rest[8:]))
	return &d.rewritten
}

func decodePayload(payload []byte, e *Event) {
	switch {
	case e.Action == Remap && len(payload) >= 16:
		e.From, e.Value = Device(big.Uint32(payload)), int64(big.Uint64(payload[8:]))
	case (e.Action == Split || e.Action == Unplug || e.Action == TimerUnplug) && len(payload) >= 8:
		e.Value = int64(big.Uint64(payload))
	}
}

func (d *decoder) decodeNote(payload []byte, e *Event) bool {
	// Older kernels leave a note's other fields uninitialised.
	note := Event{Time: e.Time, PID: e.PID, Device: e.Device, CPU: e.CPU, Cgroup: e.Cgroup}
	switch {
	case e.Action == noteProcess:
		// A blkparse dump counts events from zero but leaves its notes on the kernel's clock.
		note.Action, note.Time = processName, min(e.Time, d.lastTime)
	case e.Action == noteMessage && d.options.Messages:
		note.Action = Message
	default:
		return false
	}
	text, _, _ := bytes.Cut(payload, []byte{0})
	if note.Action == processName {
		text = text[:min(len(text), limit.NameLength)]
	}
	note.Text = string(text)
	*e = note
	return true
}

// advance deals with whatever is at the front of the buffer in place of a whole
// record, whose size is known unless it is 0.
func (d *decoder) advance(size int) error {
	if size == 0 && len(d.unread) >= d.headerSize {
		if d.adoptMagic() {
			return nil
		}
		return d.skipCorruption()
	}
	if d.readErr != nil {
		return d.end(len(d.unread) > 0)
	}
	d.fill(max(size, d.headerSize))
	return nil
}

// fill reads until size bytes are buffered or the file ends.
func (d *decoder) fill(size int) {
	if size > len(d.buffer) {
		d.buffer = make([]byte, size)
	}
	have := copy(d.buffer, d.unread)
	for have < size && d.readErr == nil {
		var n int
		n, d.readErr = d.source.Read(d.buffer[have:])
		have += n
		d.fetched += int64(n)
	}
	d.unread = d.buffer[:have]
}

// adoptMagic takes the version and byte order from the next record, if it has a known magic number.
func (d *decoder) adoptMagic() bool {
	magic := little.Uint32(d.unread)
	for version, size := range [...]int{7: headerSizeV7, 8: headerSizeV8} {
		known := magicPrefix | uint32(version)
		if size > 0 && (magic == known || magic == bits.ReverseBytes32(known)) {
			d.magic, d.headerSize, d.swapped = magic, size, magic != known
			return true
		}
	}
	return false
}

// skipCorruption moves to the next magic number, where that is allowed.
func (d *decoder) skipCorruption() error {
	start := d.fetched - int64(len(d.unread))
	if start == 0 && IsBinary(d.unread) {
		return fmt.Errorf("%s: blktrace version %d; only versions 7 and 8 can be read", d.name, min(d.unread[0], d.unread[3]))
	}
	// A killed blktrace leaves the unused part of its file as zeros.
	if d.skipZeros() {
		return d.end(true)
	}
	if !d.options.Lenient {
		return fmt.Errorf("%s: byte %d: not a blktrace record; %d events were read before it (--lenient skips ahead)", d.name, start, d.events)
	}
	for d.buffered(4) && !d.adoptMagic() {
		d.unread = d.unread[1:]
	}
	if len(d.unread) < 4 {
		d.unread = nil
	}
	d.damage.SkippedBytes += d.fetched - int64(len(d.unread)) - start
	return nil
}

// skipZeros passes over zero bytes, and reports whether the file ended in them.
func (d *decoder) skipZeros() bool {
	for d.buffered(1) {
		if at := slices.IndexFunc(d.unread, func(b byte) bool { return b != 0 }); at >= 0 {
			d.unread = d.unread[at:]
			return false
		}
		d.unread = nil
	}
	return true
}

func (d *decoder) buffered(size int) bool {
	if len(d.unread) < size {
		d.fill(size)
	}
	return len(d.unread) >= size
}

// end returns the error that ends the stream, and notes a file that was cut short.
func (d *decoder) end(partial bool) error {
	truncated := errors.Is(d.readErr, io.ErrUnexpectedEOF)
	if !truncated && !errors.Is(d.readErr, io.EOF) {
		return fmt.Errorf("%s: byte %d: %w", d.name, d.fetched, d.readErr)
	}
	if partial || truncated {
		d.damage.CutFiles = append(d.damage.CutFiles, d.name)
	}
	d.unread, d.readErr = nil, io.EOF
	return io.EOF
}

// preview reports the device that the file starts with, or 0, and whether several
// CPUs' records follow, as they do in a piped capture. Call it before Read.
func (d *decoder) preview() (device Device, interleaved bool) {
	if !d.buffered(len(d.buffer)) && len(d.unread) < headerSizeV7 || !d.adoptMagic() {
		return 0, false
	}
	var first, next Event
	for probe := *d; ; {
		size := probe.recordSize(probe.unread)
		if size == 0 || size > len(probe.unread) {
			return first.Device, false
		}
		if probe.decode(probe.unread[:size], &next) && next.Action <= lastActionCode {
			if first.Action == 0 {
				first = next
			} else if next.CPU != first.CPU {
				return first.Device, true
			}
		}
		probe.unread = probe.unread[size:]
	}
}
