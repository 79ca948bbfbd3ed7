// Package limit states how much a trace may make its readers believe or remember.
package limit

import (
	"fmt"
	"math"

	"blksim/blockio"
)

const (
	// Processes is the kernel's own limit on thread ids.
	Processes = 1 << 22
	// NameLength is in bytes; longer process names are cut.
	NameLength = 64
	// DeviceNameLength is in bytes; longer names are cut.
	DeviceNameLength = 256
	// Sector is beyond any device, and keeps byte offsets from overflowing.
	Sector = blockio.Sector(1) << 53
	// RequestSize is the most that the kernel's 32-bit byte count can hold: just under 4 GiB.
	RequestSize = blockio.Sector(math.MaxUint32 / blockio.SectorSize)
	// Latency is the longest that a row may claim. Beyond it, the clock was stepped.
	Latency = 3600 * blockio.Second
	// Remembered bounds each cache of names.
	Remembered = 1 << 16
)

// ErrProcesses is returned past Processes.
var ErrProcesses = fmt.Errorf("more than the limit of %d processes", Processes)

// IsMadeUp reports whether a pid is one that blksim gave to a process that a table only names.
func IsMadeUp(pid int32) bool { return Processes < pid && pid <= Processes+Remembered+1 }
