package blktrace

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"blksim/blockio"
	"blksim/internal/trace/health"
)

// dialect is a version and byte order of the binary format.
type dialect struct {
	version uint32
	order   binary.AppendByteOrder
}

var usual = dialect{7, little}

// encode appends an event as the kernel would write it.
func (d dialect) encode(out []byte, e Event) []byte {
	action, payload := uint64(e.Action)|uint64(e.Category)<<16, []byte(nil)
	if e.Cgroup != 0 {
		action, payload = action|cgroupFlag, d.order.AppendUint64(nil, e.Cgroup)
	}
	switch e.Action {
	case processName, Message:
		action = action&^0xff | uint64(notify)<<16 | map[Action]uint64{Message: noteMessage}[e.Action]
		payload = append(payload, e.Text...)
	case Remap:
		payload = big.AppendUint64(big.AppendUint32(big.AppendUint32(payload, uint32(e.From)), uint32(e.Device)), uint64(e.Value))
	case Split, Unplug:
		payload = big.AppendUint64(payload, uint64(e.Value))
	}
	o := d.order
	out = o.AppendUint32(o.AppendUint32(out, magicPrefix|d.version), e.Sequence)
	out = o.AppendUint32(o.AppendUint64(o.AppendUint64(out, uint64(e.Time)), uint64(e.Sector)), e.Bytes)
	if d.version == 8 {
		out = o.AppendUint64(o.AppendUint32(out, uint32(e.PID)), action)
	} else {
		out = o.AppendUint32(o.AppendUint32(out, uint32(action)), uint32(e.PID))
	}
	out = o.AppendUint32(o.AppendUint32(out, uint32(e.Device)), uint32(e.CPU))
	out = o.AppendUint16(o.AppendUint16(out, -e.Errno), uint16(len(payload)))
	if d.version == 8 {
		out = append(out, "not cleared!"...)
	}
	return append(out, payload...)
}

func (d dialect) file(events []Event) []byte {
	var out []byte
	for _, e := range events {
		out = d.encode(out, e)
	}
	return out
}

var sda = NewDevice(8, 0)

var everyPayload = []Event{
	{Action: processName, PID: 7, Device: sda, Text: "fio"},
	{Action: Remap, Time: 1, Sequence: 1, Sector: 1 << 40, Bytes: 4096, PID: 7, Device: sda, From: NewDevice(8, 2), Value: 99},
	{Action: Queue, Time: 2, Sequence: 2, Sector: 1 << 40, Bytes: 4096, PID: 7, Device: sda, Category: Write | FUA, Cgroup: 1234},
	{Action: Split, Time: 3, Sequence: 3, Sector: 8, Bytes: 4096, PID: 7, Device: sda, Value: 12, Cgroup: 1234},
	{Action: Message, Time: 4, Device: sda, Text: "bfq7S dispatched", Cgroup: 1},
	{Action: Unplug, Time: 5, Sequence: 4, PID: 7, Device: sda, Value: 3},
	{Action: Complete, Time: 6, Sequence: 5, Sector: 8, Bytes: 512, Device: sda, CPU: 300, Errno: 5},
}

func readAll(source Source) ([]Event, error) {
	var all []Event
	for batch := make([]Event, 50); ; {
		n, err := source.Read(batch)
		if all = append(all, batch[:n]...); errors.Is(err, io.EOF) {
			return all, nil
		} else if err != nil {
			return all, err
		}
	}
}

func decodeAll(file []byte, lenient bool) ([]Event, health.Tally, error) {
	var damage health.Tally
	events, err := readAll(newDecoder("sda", bytes.NewReader(file), decoderOptions{Lenient: lenient, Messages: true, BufferSize: 4096}, &damage))
	return events, damage, err
}

func TestEveryVersionAndByteOrderDecodes(t *testing.T) {
	for _, d := range []dialect{usual, {7, big}, {8, little}, {8, big}} {
		var damage health.Tally
		file := iotest.OneByteReader(bytes.NewReader(d.file(everyPayload)))
		got, err := readAll(newDecoder("sda", file, decoderOptions{Messages: true}, &damage))
		if err != nil || !slices.Equal(got, everyPayload) || !reflect.DeepEqual(damage, health.Tally{}) {
			t.Errorf("%v: got %+v, %v, %+v", d, got, err, damage)
		}
	}
}

func TestZoneManagementIsNotIO(t *testing.T) {
	const zoneReset = 1 << 17
	got, _, err := decodeAll(dialect{8, little}.file([]Event{{Action: Complete, Category: Write | zoneReset}}), false)
	if err != nil || got[0].Category&Passthrough == 0 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestACutEndKeepsAllBeforeIt(t *testing.T) {
	file := usual.file(everyPayload)
	for name, cut := range map[string][]byte{
		"in a header":                 file[:len(file)-20],
		"zeros from a killed process": append(slices.Clone(file[:len(file)-headerSizeV7]), make([]byte, 10000)...),
	} {
		got, damage, err := decodeAll(cut, false)
		if err != nil || !slices.Equal(got, everyPayload[:len(everyPayload)-1]) || !slices.Equal(damage.CutFiles, []string{"sda"}) {
			t.Errorf("%s: got %d events, %v, %+v", name, len(got), err, damage)
		}
	}
}

func TestCorruptionIsAnErrorUnlessLenient(t *testing.T) {
	front := usual.file(everyPayload[:2])
	file := slices.Concat(front, []byte("\x00\x00garbage"), usual.file(everyPayload[2:]))
	const want = "sda: byte 115: not a blktrace record; 2 events were read before it (--lenient skips ahead)"
	if _, _, err := decodeAll(file, false); err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
	if got, damage, err := decodeAll(file, true); err != nil || !slices.Equal(got, everyPayload) || damage.SkippedBytes != 9 {
		t.Errorf("lenient: got %d events, %v, %+v", len(got), err, damage)
	}
}

func TestAnUnknownVersionIsNamed(t *testing.T) {
	if _, _, err := decodeAll(dialect{9, little}.file(everyPayload), false); err == nil || !strings.Contains(err.Error(), "version 9") {
		t.Errorf("got %v", err)
	}
}

func FuzzDecoder(f *testing.F) {
	for _, d := range []dialect{usual, {8, big}} {
		f.Add(d.file(everyPayload), true)
		f.Add(d.file(workload(3, 2)), false)
	}
	f.Fuzz(func(t *testing.T, file []byte, lenient bool) {
		var damage health.Tally
		decoder := newDecoder("sda", bytes.NewReader(file), decoderOptions{Lenient: lenient, Messages: true, BufferSize: 256}, &damage)
		decoder.preview()
		events, _ := readAll(newTimeline(sortEvents(despike(decoder, true, &damage)), Options{}))
		if damage.SkippedBytes > int64(len(file)) {
			t.Fatalf("skipped %d of %d bytes", damage.SkippedBytes, len(file))
		}
		checkRequests(t, join(new(joiner), events))
	})
}

func BenchmarkDecode(b *testing.B) {
	events := workload(20_000, 32)
	file, batch := usual.file(events), make([]Event, 256)
	b.SetBytes(int64(len(file)))
	for b.Loop() {
		var damage health.Tally
		source := newTimeline(despike(newDecoder("sda", bytes.NewReader(file), decoderOptions{BufferSize: 64 << 10}, &damage), false, &damage), Options{})
		for err := error(nil); err == nil; {
			_, err = source.Read(batch)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(events)), "ns/event")
}

// workload returns the events of scattered reads that keep a number in flight.
func workload(requests, depth int) []Event {
	var events []Event
	add := func(action Action, request int) {
		events = append(events, Event{
			Action: action, Time: blockio.Time(len(events)) * blockio.Microsecond, Sequence: uint32(len(events) + 1),
			Sector: blockio.Sector(request) * 2654435761 % (1 << 24) * 8, Bytes: 4096, PID: int32(100 + request%8), Device: sda,
		})
	}
	for i := range requests + depth {
		if i < requests {
			for _, action := range []Action{Queue, GetRequest, Insert, Issue} {
				add(action, i)
			}
		}
		if i >= depth {
			add(Complete, i-depth)
		}
	}
	return events
}
