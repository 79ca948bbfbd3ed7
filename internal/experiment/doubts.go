package experiment

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"blksim/diskmodel"
	"blksim/internal/calibrate"
	"blksim/internal/machine"
	"blksim/internal/trust"
	"blksim/internal/workload"
)

const (
	calibrated = "calibration"
	// convincingAgreement is the share of dispatches below which the captured scheduler is not the model's.
	convincingAgreement = 0.8
)

// onlyRotational matches the one parameter that changes what a device says, and not what it does.
var onlyRotational = regexp.MustCompile(`:rotational=\w+$`)

// noteDoubts lists what speaks against a run before it is made: its capture, and how far it lies from that.
func (s *Session) noteDoubts(run *plannedRun) {
	add := func(level trust.Level, remedy, format string, args ...any) {
		run.doubts = append(run.doubts, trust.Doubt{Level: level, Reason: fmt.Sprintf(format, args...), Remedy: remedy})
	}
	in, r, settings := run.input, &run.record, &run.settings
	if in.info == nil {
		add(trust.Doubtful, "Capture the real workload, and replay that with --as-captured.", "A generated workload has no capture to check the model against.")
		return
	}
	run.doubts = append(run.doubts, trust.Capture(in.info)...)
	switch mode := workload.Mode(r.Mode); {
	case mode == workload.Open && in.info.HasCompletions:
		add(trust.Doubtful, "Leave out --mode.", "In open mode the programs do not wait for their I/O, as real ones do.")
	case mode == workload.Saturate || r.Speed != 1:
		add(trust.Doubtful, "Capture the machine under that load.", "The load is not the captured one, and real programs may not scale as the replay does.")
	}
	if in.isFiltered() {
		add(trust.Doubtful, "", "The filters remove requests that the others competed with or waited for.")
	}
	if limited := in.info.LimitedCgroups; len(limited) > 0 {
		add(trust.Doubtful, "", "The cgroup %s has io.max, io.latency or io.cost, which are not modelled: its requests keep the delays that they had.", limited[0])
	}
	if strings.HasPrefix(r.Controller, "p600") {
		add(trust.Doubtful, "", "The model of a caching controller has not been checked against real hardware.")
	}
	switch m := run.captured; {
	case m == nil:
		if f := s.fidelity(run); f != nil && f.Far() && settings.Disk == diskmodel.Default && r.Array == machine.DefaultArray {
			add(trust.Unsound, trust.UseAsCaptured, "It runs on the default disk, which is unlike the captured device.")
		} else if f != nil && f.Far() {
			add(trust.Doubtful, trust.UseAsCaptured, "Its hardware is not what was captured, so nothing checks the model.")
		}
	case m.Disk == nil && settings.Disk == diskmodel.Default:
		add(trust.Unsound, trust.Recapture, "The capture has too few service times to fit a device to, so the disk is the default one.")
	case !run.onCapturedDisk() && r.DiskSource != calibrated:
		add(trust.Doubtful, trust.Probe, "The disk %s was not measured: its profile comes from %s.", r.Disk,
			map[bool]string{true: "typical figures", false: "a data sheet"}[r.DiskSource == "typical"])
	case !run.onCapturedDisk():
	case m.Fit.Borrowed:
		add(trust.Doubtful, trust.Recapture, "The device is a built-in profile, scaled to only %d commands.", m.Fit.Commands)
	case m.Fit.Doubts(calibrate.KindKey) && !m.Stacked:
		add(trust.Doubtful, trust.Probe, "The device keeps the rhythm of a platter, but no disk fits the capture, so the model has no seeks for a change to save or add.")
	case m.Stacked && r.Array != machine.DefaultArray:
		add(trust.Unsound, "Calibrate one member with blksim calibrate --array, and pass its profile to --disk.",
			"The captured device is itself an md or dm device, and each member is modelled as the whole of it.")
	case m.Stacked && r.Scheduler != "none":
		add(trust.Unsound, "Capture one of the disks beneath it.", "The captured device is an md or dm device, which has no scheduler to change.")
	case settings.Disk != machine.CapturedDisk && !onlyRotational.MatchString(settings.Disk):
		add(trust.Doubtful, trust.CaptureThere, "The capture does not show how the device behaves with %s.", strings.TrimPrefix(settings.Disk, machine.CapturedDisk+":"))
	case settings.Array != cmp.Or(m.Array, machine.DefaultArray):
		add(trust.Doubtful, trust.CaptureThere, "The capture is not of this array, on which a file system would lay out and size its requests differently.")
	}
	if m := run.captured; m != nil && m.Agreement > 0 && !in.isRecording() && m.Agreement < convincingAgreement {
		add(trust.Doubtful, in.remedy(trust.Record), "The likeliest scheduler, %s, explains only %.0f%% of the captured dispatches, so its tunables may not have been the defaults.",
			m.Scheduler.Value, 100*m.Agreement)
	}
}

func isBFQ(scheduler string) bool { return strings.HasPrefix(scheduler, "bfq") }

func (run *plannedRun) changesToBFQ() bool {
	return isBFQ(run.diskScheduler()) && !isBFQ(run.captured.Scheduler.Value)
}

// shiftsCommands reports whether the host may send each command a little sooner after the last than the captured one did, and whether a little later.
func (run *plannedRun) shiftsCommands() (sooner, later bool) {
	// In the order of the processor time that each takes for a request. The others count as mq-deadline.
	rank := func(scheduler string) int {
		name, _, _ := strings.Cut(scheduler, ":")
		return map[string]int{"none": -1, "mq-deadline": 0, "kyber": 1, "bfq": 2}[name]
	}
	captured := []int{rank(run.captured.Scheduler.Value)}
	// To name the likeliest scheduler is a change, if the capture was really taken under one that it ties with.
	if slices.ContainsFunc(run.given, func(a Assignment) bool { return a.Key == "scheduler" }) {
		for _, tied := range run.captured.Tied {
			captured = append(captured, rank(tied))
		}
	}
	ours := rank(run.diskScheduler())
	// The recorder takes longer over each command than any scheduler does.
	return ours < slices.Max(captured) || run.input.isRecording(), ours > slices.Min(captured) || run.changesToDepthOne()
}

func (run *plannedRun) changesToDepthOne() bool {
	return run.record.QueueDepth == 1 && run.captured.Depth() > 1
}

// diskScheduler is the one that stands before the disks: the members' on an md array.
func (run *plannedRun) diskScheduler() string {
	return cmp.Or(run.record.MemberScheduler, run.record.Scheduler)
}

func (run *plannedRun) onCapturedDisk() bool { return machine.IsCapturedDisk(run.settings.Disk) }

// modelsCapturedDevice reports whether the user's profile is a calibration of the captured device, and so no what-if.
func (s *Session) modelsCapturedDevice(run *plannedRun) bool {
	f := s.fidelity(run)
	return !run.onCapturedDisk() && run.record.DiskSource == calibrated && run.record.Array == machine.DefaultArray && f != nil && !f.Far()
}

// remedy returns a step, unless the input shows that it has been taken.
func (in *input) remedy(step string) string {
	switch {
	case step == trust.Record && in.isRecording():
		return trust.CaptureThere
	case step == trust.Record && in.isConverted():
		return trust.UseOriginal
	case step == trust.Recapture && in.stretches != nil:
		return ""
	}
	return step
}

func (in *input) isFiltered() bool {
	return in.reading.PIDs != nil || in.reading.Processes != nil || in.reading.Ops != nil
}

func (in *input) isRecording() bool { return in.info.System != nil }

// isConverted reports whether the input is a table that was made from events, which alone give a count of CPUs.
func (in *input) isConverted() bool { return in.info.Events == 0 && in.info.CPUs > 0 }

func (run *plannedRun) probeRemedy() string {
	if run.onCapturedDisk() && run.input.isConverted() {
		return trust.UseOriginal
	}
	if !run.onCapturedDisk() && run.record.DiskSource == calibrated {
		return ""
	}
	return trust.Probe
}

// reproductionRemedy blames a flawed capture first, then a device that is known to fit badly, and otherwise the waits.
func (run *plannedRun) reproductionRemedy() string {
	fit := run.captured.Fit
	if fit == nil || trust.Capture(run.input.info) != nil {
		return trust.Recapture
	}
	if fit.Score.Far() || run.input.isRecording() {
		return run.probeRemedy()
	}
	return run.input.remedy(trust.Record)
}
