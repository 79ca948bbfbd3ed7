package blockio

import "fmt"

// Op is what a request does.
type Op uint8

// The operations. A Flush carries no data; a write that also flushes has the Preflush flag.
const (
	Read Op = iota
	Write
	Discard
	Flush
)

// String returns the name that the tables use.
func (o Op) String() string {
	if o > Flush {
		return fmt.Sprintf("op(%d)", uint8(o))
	}
	return [...]string{"read", "write", "discard", "flush"}[o]
}

// Flags qualify a request.
type Flags uint16

const (
	// Sync is the kernel's explicit flag. Most reads lack it: see [Request.IsSync].
	Sync Flags = 1 << iota
	// Meta marks file system metadata.
	Meta
	// Readahead marks a read that nobody was yet waiting for.
	Readahead
	// Preflush empties the device's write cache before the data is written.
	Preflush
	// FUA completes only once the data is on the medium.
	FUA
	// Plugged marks a request submitted under the same plug as its process's previous one.
	Plugged
	// Parity marks a member operation on redundancy rather than data.
	Parity
	// Rebuild marks a member operation that restores a failed disk.
	Rebuild
	// Background marks work that no request waits for, such as destaging or read-ahead.
	Background
	// Writeback marks a write from the page cache or a journal. Writeback throttling applies to it, unless it has both Sync and Meta.
	Writeback
)

// Class is an I/O scheduling class, as ionice sets it. The zero value is best-effort.
type Class uint8

// The classes.
const (
	BestEffort Class = iota
	RealTime
	Idle
)

// Rank orders the classes from 0, the most urgent, to 2.
func (c Class) Rank() int { return [...]int{1, 0, 2}[c] }

// Priority is a class and a level within it. The zero value is the kernel's
// default, best-effort level 4.
type Priority struct {
	class Class
	// offset from defaultLevel, so that the zero value means something.
	offset int8
}

const defaultLevel = 4

// NewPriority returns the priority at a level from 0, the highest, to 7.
func NewPriority(class Class, level int) Priority {
	return Priority{class, int8(min(max(level, 0), 7) - defaultLevel)}
}

// Class returns the scheduling class.
func (p Priority) Class() Class { return p.class }

// Level returns the level within the class.
func (p Priority) Level() int { return int(p.offset) + defaultLevel }

// String returns the form that --ioprio takes.
func (p Priority) String() string {
	if p.class == Idle {
		return "idle"
	}
	return fmt.Sprintf("%s:%d", [...]string{"be", "rt"}[p.class], p.Level())
}

// Cgroup is a control group that has the I/O controller. Requests of one group point to one value, which never changes.
type Cgroup struct {
	Path string
	// Parent is nil for a group directly under the root.
	Parent *Cgroup
	// Weight is its io.bfq.weight: its share among its siblings, from 1 to 1000.
	Weight int
}

// Request is one piece of I/O, captured or simulated.
type Request struct {
	// ID is the request's place in the input, from 0.
	ID      int64
	Sector  Sector
	Sectors Sector

	// Queued is when it was submitted, Dispatched when its first piece went to
	// the device, and Completed when its last piece finished. A trace may leave
	// the last two Unknown.
	Queued, Dispatched, Completed Time
	// SlotWait is how long the submitter slept, after Queued, for a request slot
	// or under writeback throttling. A trace that cannot tell leaves it Unknown.
	SlotWait Time
	// CommandID is shared by requests that were merged; Unknown if never dispatched.
	CommandID int64
	// CapturedLatency is what a replayed request took in the capture, or Unknown.
	CapturedLatency Time

	// Process is the submitter's name, or empty.
	Process string
	// Cgroup is the one that it is charged to, or nil for the root.
	Cgroup *Cgroup
	// PID is the submitter's thread id, or Unknown.
	PID int32
	// Errno is the error that a captured request completed with, or 0.
	Errno    uint16
	Flags    Flags
	Priority Priority
	Op       Op

	// Tag belongs to the submitter, to find its own state again in Done.
	Tag int32
	// Done is called once, when a [Device] has finished the request. From then
	// on the device must not touch the request.
	Done func(*Request)
}

// End returns the first sector after the request.
func (r *Request) End() Sector { return r.Sector + r.Sectors }

// IsSync reports whether schedulers treat the request as one that is waited for.
func (r *Request) IsSync() bool { return r.Op == Read || r.Flags&Sync != 0 }
