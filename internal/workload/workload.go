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
	// CPUs is how many the captured machine is known to have had, or 0.
	CPUs int
	// Cgroups are those that its requests are in, other than the root.
	Cgroups []*blockio.Cgroup
	// ThreadPools are the names of the threads of each pool that made a good part of its requests.
	ThreadPools []string
	// Warnings are the input's defects.
	Warnings []string
}

// Mode is how a trace's timing is replayed. Generators are always Closed.
type Mode string

const (
	// Closed keeps what each request waited for, in its own process or another, and the computing and pauses between.
	Closed Mode = "closed"
	// PerProcess has each process wait for its own requests alone, and keeps the rest of its time as think time.
	PerProcess Mode = "per-process"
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
	// Seed varies a generator's random choices, and the order in which a trace's jobs get going; 0 leaves them as the input sets them.
	Seed uint64
	// CPUs is how many processes of a trace can compute at once. 0 means as many as in the capture.
	CPUs int
	// Reading settles the waits that a capture leaves in doubt.
	Reading Reading
	// Window says how to treat a capture that begins or ends while its programs are at work.
	Window Window
	// AfterOtherWork says that the scheduler has served other programs before.
	AfterOtherWork bool
	// WriteCache says that the device has one, and Flash that it does not rotate. Run sets them.
	WriteCache, Flash bool
	// Waited, if not nil, is told the IDs of a request and of another process's that it had to wait for.
	Waited func(waiter, cause int64)
}

// Reading is a way to settle doubtful waits. How far results move between readings shows how much they rest on a guess.
type Reading uint8

const (
	// Likeliest follows the evidence.
	Likeliest Reading = iota
	// Loose keeps only the waits that are sure, and takes irregular arrivals for think times.
	Loose
	// Strict also keeps the waits that are merely possible, in place of the delays that they would explain.
	Strict
)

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
	// Programs is keyed by program.Name. It is nil unless a trace was replayed with the waits between its processes.
	Programs map[string]ProgramTime
}

// ProgramTime is where the time of a program's processes went, added up over
// them, from the first request of each to its last completion.
type ProgramTime struct {
	// OwnIO includes sleeping for a request slot, and Computing includes waiting for a CPU.
	OwnIO, Waiting, Computing, Pausing blockio.Time
}
