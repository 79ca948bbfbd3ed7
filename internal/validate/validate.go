// Package validate compares schedulers with the decisions that a real kernel made.
//
// A tracker ties a capture's events to commands, and a history turns them into
// steps: arrivals, merges, dispatches and completions. A trial feeds the steps
// to one scheduler. At each dispatch it asks the scheduler what it would send,
// keeps the score, and then carries on from what the kernel really sent.
package validate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/workload"
	"blksim/replay"
)

// Options say what to compare a capture with.
type Options struct {
	// Policies are the schedulers to try. None means all.
	Policies   []replay.Policy
	Priorities workload.Priorities
	Cgroups    workload.Cgroups
	Device     blockio.DeviceInfo
	// QueueDepth is estimated from the capture when 0, and NrRequests is then the kernel's default.
	QueueDepth, NrRequests int
	// Disagreements is how many to describe.
	Disagreements int
	// Exhaustive takes every scheduler through the whole of a long capture, however far behind it falls.
	Exhaustive bool

	recordedCgroups func(uint64) *blockio.Cgroup
	inferredRules   []string
}

// ErrNoDecisions is returned for a capture that does not show a scheduler at work.
var ErrNoDecisions = errors.New("no scheduling decisions to check")

// run reads one device's events to the end, and scores each scheduler on them.
func run(ctx context.Context, name string, source blktrace.Source, options Options) (*Report, error) {
	policies := options.Policies
	if len(policies) == 0 {
		policies = everyPolicy()
	}
	past := newHistory(source, options.Priorities)
	past.tracker.owners.recorded, past.tracker.owners.place = options.recordedCgroups, options.Cgroups.ForRun(nil)
	var trials, dropped []*trial
	for {
		steps, err := past.next(ctx)
		if err != nil {
			return nil, err
		}
		if len(steps) == 0 {
			break
		}
		seen, _ := past.depth()
		queueDepth := cmp.Or(options.QueueDepth, seen)
		if trials == nil {
			trials = make([]*trial, len(policies))
		}
		inParallel(len(trials), func(i int) {
			if trials[i] == nil {
				trials[i] = startTrial(policies[i], options, queueDepth, steps)
			}
			trials[i].queueDepth = queueDepth
			trials[i].run(steps)
		})
		if len(options.Policies) == 0 && !options.Exhaustive {
			trials, dropped = dropBehind(trials, dropped, &past.tracker.signs)
		}
	}
	if reason := past.lack(trials); reason != "" {
		return nil, fmt.Errorf("%s: %w: %s", name, ErrNoDecisions, reason)
	}
	return newReport(trials, dropped, past, options), nil
}

// dropBehind stops trying the schedulers that a long capture has already ruled out.
func dropBehind(trials, dropped []*trial, signs *signs) (running, stopped []*trial) {
	const fewestDispatches, clearShare = 50_000, 20
	leader := slices.MinFunc(trials, byFaults)
	if leader.Dispatches < fewestDispatches {
		return trials, dropped
	}
	for _, t := range trials {
		evident := t.policy.Name() == signs.logger || signs.unscheduled() && signs.allow(t.policy)
		if evident || t.faults() <= 2*leader.faults()+leader.Dispatches/clearShare {
			running = append(running, t)
		} else {
			dropped = append(dropped, t)
		}
	}
	return running, dropped
}

func byFaults(a, b *trial) int { return cmp.Compare(a.faults(), b.faults()) }

func startTrial(policy replay.Policy, options Options, queueDepth int, sample []step) *trial {
	layer := replay.LayerConfig{Policy: policy, QueueDepth: queueDepth, NrRequests: options.NrRequests}.Resolve(options.Device)
	s := setting{device: options.Device, queueDepth: queueDepth, nrRequests: layer.NrRequests, rules: options.inferredRules}
	s.switched = seemsSwitched(policy, s, sample)
	s.tickPhase = estimatePhase(policy, s, sample)
	return newTrial(policy, s, options.Disagreements)
}

func inParallel(n int, work func(int)) {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range n {
		group.Go(func() error {
			work(i)
			return nil
		})
	}
	_ = group.Wait() // work cannot fail
}

// lack says why a capture cannot be scored, or returns "".
func (h *history) lack(trials []*trial) string {
	const advice = "; capture the disk itself with blktrace, without -a"
	seen := &h.tracker.signs.seen
	switch {
	case seen[blktrace.Issue] == 0:
		return "it has no dispatch (D) events, as when they are filtered out or the device is md or dm" + advice
	case seen[blktrace.GetRequest]+seen[blktrace.Insert] == 0:
		return "it has no G or I events, which show what the scheduler held" + advice
	case seen[blktrace.Complete] == 0:
		return "it has no completion (C) events" + advice
	case trials == nil || trials[0].Dispatches == 0:
		return "no command was both queued and dispatched within it"
	}
	return ""
}
