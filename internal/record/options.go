// Package record captures a device's requests together with what blktrace cannot see:
// wake-ups, CPU time, priorities, cgroups and the machine's settings.
//
// The kernel's events come from package tracefs, are reduced by package threads, and
// are stored by package recording, after the description that package machine gives.
package record

import (
	"io"
	"time"

	"blksim/internal/record/recording"
)

// Options say what to record, and for how long.
type Options struct {
	// Target is a device, a partition, a logical volume, or any path on one.
	Target string
	// Output is the file to write, or "-" for Stdout.
	Output    string
	Overwrite bool
	Anonymise bool
	// Duration is 0 to go on until the context is cancelled or Command ends.
	Duration time.Duration
	// Command, if set, is started once tracing is on.
	Command []string
	// MaxBytes caps the file. BufferBytes is the kernel's buffer for each CPU, or 0 to choose.
	MaxBytes, BufferBytes int64

	// Stdin and Stderr are the command's. So is Stdout, unless the recording goes there.
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	// Note and Warn are given lines for the user.
	Note, Warn func(string)
}

// MinBytes is the smallest MaxBytes that leaves room for some events.
const MinBytes = 16 << 10

// Result describes a recording that was made.
type Result struct {
	File   string `json:"file"`
	Device string `json:"device"`
	Bytes  int64  `json:"bytes"`
	recording.Summary
}

// What may end a recording.
const (
	EndedByTime    = "time"
	EndedBySignal  = "signal"
	EndedByCommand = "command"
	EndedBySize    = "max-size"
	EndedBySpace   = "free-space"
	EndedByError   = "error"
)
