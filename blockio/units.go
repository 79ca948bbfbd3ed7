// Package blockio holds the words that every part of blksim shares.
//
// A request is what a process submitted, before any split or merge. A command
// is what a scheduler dispatches. A disk operation is what one member disk
// does. All three travel between layers as a [Request], handed to a [Device].
package blockio

import (
	"math"
	"time"
)

// Time is an instant or a duration in nanoseconds. Instants count from the
// start of the trace or run.
type Time int64

// Units of Time.
const (
	Nanosecond  Time = 1
	Microsecond      = 1000 * Nanosecond
	Millisecond      = 1000 * Microsecond
	Second           = 1000 * Millisecond
)

const (
	// Unknown marks a time or an id that was not recorded. Tables write it as null.
	Unknown = -1
	// Never is later than every event.
	Never Time = math.MaxInt64
)

// Seconds returns t in seconds.
func (t Time) Seconds() float64 { return float64(t) / float64(Second) }

// Milliseconds returns t in milliseconds.
func (t Time) Milliseconds() float64 { return float64(t) / float64(Millisecond) }

func (t Time) String() string { return time.Duration(t).String() }

// Sector is a position or a length in 512-byte units, whatever the device's block size.
type Sector int64

// SectorSize is the length of a Sector in bytes.
const SectorSize = 512

// Sizes in sectors.
const (
	KiB Sector = 1024 / SectorSize
	MiB        = 1024 * KiB
	GiB        = 1024 * MiB
)

// Bytes returns s in bytes.
func (s Sector) Bytes() int64 { return int64(s) * SectorSize }

// Distance returns how far apart s and other are, in either direction.
func (s Sector) Distance(other Sector) Sector { return max(s-other, other-s) }
