// Package recording reads and writes the files of blksim record.
//
// A recording is a tar archive under zstd. It holds a [Header], then chunks of events
// in time order, then a [Summary]. Each chunk ends a zstd frame, so a file
// that was cut short can be read up to its last whole chunk. docs/recording.md gives
// the encoding of a chunk.
package recording

import (
	"blksim/blktrace"
	"blksim/blockio"
)

// Version is the format version that is written, and the latest that can be read.
const Version = 1

const (
	headerName   = "blksim-recording.json"
	summaryName  = "summary.json"
	chunkPrefix  = "events/"
	groupsPrefix = "cgroups/"

	// Limits on what a file may make the reader hold.
	maxMemberBytes = 16 << 20
	maxTextBytes   = 4096
	maxDevices     = 1024
	maxCPU         = 1<<16 - 1
	maxTime        = blockio.Never / 4
)

// An entry's first byte holds its type, a threads.Context, and whether a new thread and CPU follow.
// Types up to threads.Lost are the thread events, except that Queue and Complete are stored as block events.
const (
	typeBlock  = 13
	typeName   = 14
	typeCgroup = 15

	typeMask     = 1<<4 - 1
	contextShift = 4
	contextMask  = 3
	newThread    = 1 << 6
	newCPU       = 1 << 7
)

// A block event has a byte that says which of its fields differ from the previous block event's.
const (
	newDevice = 1 << iota
	newCategory
	newSector
	newBytes
	newPriority
	newCgroup
	hasValue
	hasErrno
)

// previous is what entries are stored as differences from. It starts from zero in each chunk.
type previous struct {
	time  blockio.Time
	pid   int32
	cpu   uint16
	block blktrace.Event
}

func packPriority(p blockio.Priority) uint64 { return uint64(p.Class())<<3 | uint64(p.Level()) }
