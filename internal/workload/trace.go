package workload

import (
	"slices"

	"blksim/blockio"
)

const mostMarks = 1024

// Trace is a capture decoded into a script for each process. Processes drift
// apart in a replay, so each must be readable at its own pace.
type Trace struct {
	// Description is complete but for Name and Warnings, which the caller knows.
	Description Description
	// Sample is the start of the trace, as captured.
	Sample []blockio.Request
	// Requests is how many there are.
	Requests int64

	// observed says that its waits and CPU times were recorded, not inferred.
	observed bool
	// hasSleepers says that some process pauses, or starts at a time of its own.
	hasSleepers bool
	commits     commits
	btrfs       btrfsSigns
	scripts     []script // in order of their first request
	anchors     anchors
	// ongoing is nil until ongoingParties has found them.
	ongoing []*party
	// steps counts those of all the scripts, and end is when the last was taken.
	steps int64
	end   blockio.Time
	names []string
	// cgroupOf holds the latest cgroup, other than the root, of each process name.
	cgroupOf map[string]*blockio.Cgroup
	store    spill
	// marks are the times of every markStride'th request. The stride doubles as the trace grows.
	marks      []blockio.Time
	markStride int64
}

// Midpoint returns about when half of the requests had been queued.
func (t *Trace) Midpoint() blockio.Time { return t.marks[len(t.marks)/2] }

func (t *Trace) mark(queued blockio.Time) {
	if len(t.marks) == mostMarks {
		for i := range mostMarks / 2 {
			t.marks[i] = t.marks[2*i]
		}
		t.marks, t.markStride = t.marks[:mostMarks/2], 2*t.markStride
	}
	t.marks = append(t.marks, queued)
}

// script is one process's steps.
type script struct {
	pid int32
	// name is its last, and kernel says that it is one of the kernel's threads.
	name            int
	kernel          bool
	start, end      blockio.Time
	steps, requests int64
	chunks          []chunk
	// firstPause is that of its first step.
	firstPause blockio.Time
	// cue is an edge that the first step has under every reading, if cued is set.
	cue edge
	// The process comes to exist when its cue holds or, if it follows an anchor, as long after that as in the capture.
	anchor int32
	// opens says that it had a cue, and started with no other process running.
	cued, opens bool
	// pool, if not 0, is shared by the jobs that take over from each other. Any of their cues starts the first that is waiting.
	pool int32
	// troupe is nil unless it belongs to one, in which it has this place, and which it may be among the leads of.
	troupe *troupe
	place  int32
	leads  bool
	// veteran says that the process was running before the capture, and stays that it went on after it.
	veteran, stays bool
}

// Describe implements Workload.
func (t *Trace) Describe() Description { return t.Description }

// HasPID reports whether a process of that pid made any request.
func (t *Trace) HasPID(pid int32) bool {
	return slices.ContainsFunc(t.scripts, func(s script) bool { return s.pid == pid })
}

// HasProcess reports whether a process of that name made any request.
func (t *Trace) HasProcess(name string) bool { return slices.Contains(t.names, name) }

// Close releases the temporary file, if there is one.
func (t *Trace) Close() error { return t.store.close() }
