package blktrace

import (
	"fmt"

	"blksim/blockio"
)

// Action is what happened. The values up to ZoneUnplug are the kernel's.
type Action uint8

// The actions.
const (
	Queue Action = iota + 1
	BackMerge
	FrontMerge
	GetRequest
	Sleep
	Requeue
	Issue
	Complete
	Plug
	Unplug
	TimerUnplug
	Insert
	Split
	Bounce
	Remap
	Abort
	DriverData
	ZonePlug
	ZoneUnplug

	// Message is a line of a scheduler's log.
	Message Action = iota + 13
	// processName gives the name of a pid. The timeline consumes it.
	processName
)

var actionLetters = [...]string{
	Queue: "Q", BackMerge: "M", FrontMerge: "F", GetRequest: "G", Sleep: "S", Requeue: "R", Issue: "D",
	Complete: "C", Plug: "P", Unplug: "U", TimerUnplug: "UT", Insert: "I", Split: "X", Bounce: "B", Remap: "A",
	Abort: "abort", DriverData: "driver", ZonePlug: "ZP", ZoneUnplug: "ZU", Message: "m",
}

// String returns the letters that blkparse prints.
func (a Action) String() string {
	if int(a) < len(actionLetters) && actionLetters[a] != "" {
		return actionLetters[a]
	}
	return fmt.Sprintf("action(%d)", uint8(a))
}

// Category is the set of flags on an event, with the kernel's bit numbers.
type Category uint32

// The categories that say what kind of I/O an event is about.
const (
	Write Category = 1 << 1
	// Flush meant a barrier before Linux 3.1, which replays in the same way.
	Flush       Category = 1 << 2
	Sync        Category = 1 << 3
	Passthrough Category = 1 << 9
	notify      Category = 1 << 10
	Readahead   Category = 1 << 11
	Meta        Category = 1 << 12
	// Discard also marks write-zeroes, which likewise carries no data.
	Discard Category = 1 << 13
	FUA     Category = 1 << 15
	// ZoneAppend is a write that names the start of its zone. Its completion has the sector that was written.
	ZoneAppend Category = 1 << 16
)

// Device is a device number in the kernel's packing.
type Device uint32

const minorBits = 20

// NewDevice packs a major and a minor number.
func NewDevice(major, minor uint32) Device { return Device(major<<minorBits | minor) }

// String returns "major,minor".
func (d Device) String() string { return fmt.Sprintf("%d,%d", d>>minorBits, d&(1<<minorBits-1)) }

// Event is one thing that the block layer did.
type Event struct {
	Time   blockio.Time
	Sector blockio.Sector
	// Text is the name of the running process, or the text of a Message.
	Text string
	// Value is the source sector of a Remap, the first sector of the second
	// piece of a Split, or the number of requests in an Unplug.
	Value int64
	// Cgroup is 0 where none was recorded.
	Cgroup uint64
	Bytes  uint32
	// Sequence counts from 1 for each device and CPU; 0 where none was recorded.
	Sequence uint32
	PID      int32
	Device   Device
	// From is the source device of a Remap.
	From     Device
	Category Category
	CPU      uint16
	// Errno is positive: 5 is EIO.
	Errno uint16
	// Priority is the default where none was recorded, as in all binary captures.
	Priority blockio.Priority
	Action   Action
}

// Sectors returns the event's length.
func (e *Event) Sectors() blockio.Sector { return blockio.Sector(e.Bytes / blockio.SectorSize) }

// Op returns the operation that the event is about.
func (e *Event) Op() blockio.Op {
	switch {
	case e.Bytes < blockio.SectorSize && e.Category&Flush != 0:
		return blockio.Flush
	case e.Category&Discard != 0:
		return blockio.Discard
	case e.Category&Write != 0:
		return blockio.Write
	}
	return blockio.Read
}

// Flags returns the event's categories as a request's flags.
func (e *Event) Flags() blockio.Flags {
	var flags blockio.Flags
	if e.Category&Sync != 0 {
		flags |= blockio.Sync
	}
	if e.Category&Meta != 0 {
		flags |= blockio.Meta
	}
	if e.Category&Readahead != 0 {
		flags |= blockio.Readahead
	}
	if e.Category&Flush != 0 && e.Bytes >= blockio.SectorSize {
		flags |= blockio.Preflush
	}
	if e.Category&FUA != 0 {
		flags |= blockio.FUA
	}
	return flags
}

// Source is a stream of events.
type Source interface {
	// Read fills the start of events. It returns either some events or an
	// error, which is io.EOF at the end.
	Read(events []Event) (int, error)
}
