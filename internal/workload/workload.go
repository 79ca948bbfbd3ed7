// Package workload is what drives a run: a trace with its inferred
// dependencies, or a generator such as a fio job.
package workload

import (
	"blksim/blockio"
	"blksim/replay"
)

// Workload is an input that is ready to run. It does not change once made, so
// the runs of a comparison share it across goroutines.
type Workload interface {
	Describe() Description
	// Start begins one run. The source submits from clock events, not from within Start.
	Start(host Host, options Options) (Source, error)
	Close() error
}

// Description is what is known of a workload before it runs.
type Description struct {
	// Name is the input as the user knows it.
	Name string
	// Digest identifies the content, wherever it is kept.
	Digest string
	// Extent is the capacity that the workload needs, or 0 if it adapts to the device.
	Extent blockio.Sector
	// Mode is the replay mode to use unless the user picks one.
	Mode Mode
	// Warnings are the input's defects.
	Warnings []string
}

// Mode is how a trace's timing is replayed. Generators are always Closed.
type Mode string

const (
	// Closed keeps each process's dependencies and think times.
	Closed Mode = "closed"
	// Open keeps the recorded timestamps.
	Open Mode = "open"
	// Saturate keeps the dependencies and drops the think times.
	Saturate Mode = "saturate"
)

// Options vary between the runs of one workload.
type Options struct {
	Mode Mode
	// Speed divides timestamps and think times.
	Speed float64
	// Seed varies a generator's random choices; 0 leaves them as the input sets them.
	Seed uint64
}

// Host is the simulated machine, as a workload sees it.
type Host = replay.Host

// Source is one run of a workload.
type Source interface {
	replay.Source
	// Progress estimates the share that is done, from 0 to 1.
	Progress() float64
	// Finish is called once, when the run ends.
	Finish() (Outcome, error)
}

// Outcome is what only the source knows about a finished run.
type Outcome struct {
	// TransactionsPerSecond is 0 for a workload that has no transactions.
	TransactionsPerSecond float64
	Warnings              []string
}
