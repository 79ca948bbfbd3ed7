package experiment

import (
	"fmt"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/stats"
	"blksim/internal/trust"
)

// distanceDoubts lists the ways in which a finished run goes beyond what its capture can speak for.
func (run *plannedRun) distanceDoubts(baseline, result *stats.Summary) []trust.Doubt {
	change := trust.Widest(trust.Figures(&run.input.history.Summary), baseline, result)
	return slices.Concat(run.paceDoubts(baseline, result), run.deviceDoubts(baseline, result), run.depthDoubts(result), run.idlingDoubts(baseline),
		run.streamDoubts(result), run.slotDoubts(), run.threadDoubts(), run.cgroupDoubts(), run.fitDoubts(change))
}

// paceDoubts doubts a run at quite another pace. On other hardware, that of one program counts too.
func (run *plannedRun) paceDoubts(baseline, result *stats.Summary) []trust.Doubt {
	shift := trust.Shift(baseline, result)
	if shift.Level != trust.Sound || run.onCapturedDisk() {
		return []trust.Doubt{shift}
	}
	if part := trust.ShiftOfPart(&run.input.history.Summary, result); part.Level != trust.Sound {
		return []trust.Doubt{part}
	}
	return []trust.Doubt{trust.Held(baseline, result)}
}

// deviceDoubts doubts a move to a device on which the programs would wait for other things, or make other requests.
func (run *plannedRun) deviceDoubts(baseline, result *stats.Summary) []trust.Doubt {
	const muchSlower, otherPace = 4, 0.5
	if run.onCapturedDisk() {
		return nil
	}
	latency, _ := trust.GapIn(stats.MustMetric("mean"), baseline, result)
	elapsed, _ := trust.GapIn(stats.MustMetric("elapsed"), baseline, result)
	var reason string
	switch {
	case latency.From > 0 && latency.To >= muchSlower*latency.From:
		reason = fmt.Sprintf("Requests take %.0f times as long as in the capture, which shows few of the waits that would then bind.", latency.To/latency.From)
	case elapsed.Size() >= otherPace && run.input.history.SharesCommits():
		reason = "Several processes share the journal's commits. At another pace they would make more or fewer, but a replay has the captured ones."
	case stats.CPULoad(result, run.record.CPUs) > max(stats.CPUBound, (1+otherPace)*stats.CPULoad(baseline, run.trial.baseline.record.CPUs)):
		reason = "The CPUs become the limit. Latencies then turn on how the kernel shares them out, which is modelled only roughly."
	default:
		return nil
	}
	return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.CaptureThere, Reason: reason}}
}

// depthDoubts doubts a run that keeps the device much fuller than it was ever seen to be, or gives it a choice for the first time.
func (run *plannedRun) depthDoubts(result *stats.Summary) []trust.Doubt {
	m := run.captured
	if !run.onCapturedDisk() || result.Time == nil || result.Commands == nil || result.Elapsed == 0 || m.MostInFlight == 0 {
		return nil
	}
	if m.Depth() == 1 && run.record.QueueDepth > 1 {
		return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.Probe,
			Reason: "The capture was taken at depth 1, so it does not show what the device does with several commands."}}
	}
	// A request that is flushed or split makes several commands, and its time in the device spans them all.
	inEach := float64(min(*result.Commands, result.Requests)) * float64(result.Time.Device) / float64(result.Elapsed) / float64(run.machine.Array.Disks())
	if run.record.QueueDepth <= m.MostInFlight || inEach < 1.5*float64(m.MostInFlight) {
		return nil
	}
	return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.Probe, Reason: fmt.Sprintf(
		"The device holds about %.0f commands at once, but the capture shows it with at most %d.", inEach, m.MostInFlight)}}
}

// slotDoubts doubts a run with more request slots, for a program that mostly slept for one. A replay goes no deeper than its capture did.
func (run *plannedRun) slotDoubts() []trust.Doubt {
	if run.record.NrRequests <= run.trial.baseline.record.NrRequests {
		return nil
	}
	happened := run.input.history
	for _, p := range trust.Programs(&happened.Summary) {
		if happened.Capped[p.Name] > happened.Elapsed/2 {
			return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.CaptureThere, Reason: fmt.Sprintf(
				"The request slots held %s back, so the capture does not show how many requests it would queue with more of them.", p.Name)}}
		}
	}
	return nil
}

// idlingDoubts doubts a change to bfq on flash, for processes that wait for each other. A replay keeps their captured order,
// so bfq may idle for one that needs another's request first, and there each such wait costs as much as a hundred requests.
func (run *plannedRun) idlingDoubts(baseline *stats.Summary) []trust.Doubt {
	if !run.changesToBFQ() || run.machine.Disk.New(&blockio.Clock{}, diskmodel.Options{}).Info().Rotational {
		return nil
	}
	for _, p := range trust.Programs(baseline) {
		if p.Waiting != nil && *p.Waiting > *p.OwnIO/2 {
			return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.CaptureThere, Reason: fmt.Sprintf(
				"On flash, the cost of bfq's idling turns on the exact order in which %s and those that it waits for take turns, which a replay cannot change.", p.Name)}}
		}
	}
	return nil
}

// threadDoubts doubts a change to bfq where it is chance which thread queues a request. bfq judges each thread by itself, and a replay has those of its capture.
func (run *plannedRun) threadDoubts() []trust.Doubt {
	var reason string
	switch {
	case !run.changesToBFQ():
		return nil
	case len(run.input.ThreadPools) > 0:
		reason = run.input.ThreadPools[0] + " shares its work among a pool of threads. bfq treats each thread apart, and under it the work would fall to other ones."
	case run.input.history.IsLayered():
		reason = "The kernel's workers queue many of the programs' requests, as they do beneath a loop device, a snapshot or dm-crypt. Under bfq they would share them out and batch them differently."
	default:
		return nil
	}
	return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.CaptureThere, Reason: reason}}
}

// cgroupDoubts doubts a change to how bfq shares the device among cgroups. Their shares turn on when it idles, where small errors add up.
func (run *plannedRun) cgroupDoubts() []trust.Doubt {
	if !isBFQ(run.diskScheduler()) || len(run.settings.Cgroups) == 0 && (!run.changesToBFQ() || len(run.input.Cgroups) < 2) {
		return nil
	}
	return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.CaptureThere,
		Reason: "How bfq shares a device among cgroups turns on small details, and one program's latency can be out severalfold."}}
}

// streamDoubts doubts a change to one command at a time under a deadline scheduler, for a stream beside another reader.
// The stream then either shuts the other out or takes turns with it, and any hiccup can tip it from one to the other.
func (run *plannedRun) streamDoubts(result *stats.Summary) []trust.Doubt {
	if !run.changesToDepthOne() || !strings.Contains(run.diskScheduler(), "deadline") {
		return nil
	}
	stream, found := streamBesideReader(result)
	if !found {
		return nil
	}
	return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.CaptureThere, Reason: fmt.Sprintf(
		"At depth 1, %s may shut the other readers out or take turns with them. Chance decides which, and its latency differs severalfold.", stream)}}
}

// streamBesideReader names a program that streams beside another reader, or one of its processes that does so beside another.
func streamBesideReader(s *stats.Summary) (name string, found bool) {
	// A stream's reads are mostly whole read-ahead windows of 128 KiB or more.
	const streamBytes, leastShare = 96 << 10, 0.05
	programs := slices.DeleteFunc(trust.Programs(s), func(p *stats.Program) bool { return p.ReadLatency == nil })
	if i := slices.IndexFunc(programs, func(p *stats.Program) bool { return p.ReadBytes >= streamBytes*p.ReadLatency.Count }); i >= 0 && len(programs) > 1 {
		return programs[i].Name, true
	}
	if s.Detail == nil {
		return "", false
	}
	readers := slices.DeleteFunc(slices.Clone(s.Detail.Processes), func(p stats.Process) bool {
		return p.ReadBytes == 0 || p.LastCompleted == nil || float64(p.Requests) < leastShare*float64(s.Requests)
	})
	for i, p := range readers {
		for j, other := range readers {
			if i != j && p.ReadBytes >= streamBytes*p.Requests && other.FirstQueued < *p.LastCompleted && p.FirstQueued < *other.LastCompleted {
				return "a stream of " + p.Name, true
			}
		}
	}
	return "", false
}

// fitDoubts doubts a device that misses some kind of command, where the what-if changes much.
// Errors that cancel in the baseline need not do so then.
func (run *plannedRun) fitDoubts(change trust.Gap) []trust.Doubt {
	if !run.onCapturedDisk() || change.Level() == trust.Sound || !run.captured.Fit.Score.Far() {
		return nil
	}
	return []trust.Doubt{{Level: trust.Doubtful, Remedy: trust.Probe,
		Reason: "The calibrated device is far from the captured one for some kinds of command, and this what-if changes their mix."}}
}
