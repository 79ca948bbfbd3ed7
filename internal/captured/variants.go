package captured

import (
	"fmt"
	"strconv"
	"strings"

	"blksim/diskmodel"
	"blksim/internal/profile"
	"blksim/internal/validate"
)

const (
	// mostTied bounds the other schedulers that are tried as the captured one.
	mostTied = 2
	// slowestUsualRPM bounds what a lost revolution costs, where the capture does not show the speed.
	slowestUsualRPM = 5400
)

// Variant is the machine with another answer to one thing that the capture leaves open.
type Variant struct {
	*Machine
	// Cause completes "with ...".
	Cause string
	// Flag is how someone who knows the answer gives it. It is empty for the device's timing.
	Flag string
}

// DeviceVariants returns the machine with each of the other profiles that fit.
func (m *Machine) DeviceVariants() (variants []Variant) {
	if m.Fit == nil {
		return nil
	}
	for _, other := range m.Fit.Alternatives {
		v := *m
		v.Disk = m.adapt(other.Profile)
		variants = append(variants, Variant{&v, "another device (" + other.Reason + ")", ""})
	}
	return variants
}

// RuleVariants returns the machine with the usual rules for its disk's write buffer, if the fit chose others.
func (m *Machine) RuleVariants() []Variant {
	if m.Fit == nil {
		return nil
	}
	v := *m
	if v.Fit = m.Fit.WithUsualRules(); v.Fit == nil {
		return nil
	}
	v.Disk = m.adapt(v.Fit.Profile)
	return []Variant{{&v, "the usual rules for the drive's write buffer", ""}}
}

// CommitVariant returns the machine with a drive that catches the sector after a flush where the captured one waited a revolution
// for it, or the reverse. That turns on microseconds, so it may not survive a host that sends its commands sooner or later.
func (m *Machine) CommitVariant(sooner, later bool) (Variant, bool) {
	if m.Disk == nil || !sooner && !later {
		return Variant{}, false
	}
	d, err := profile.Parse(m.Disk.Text())
	if err != nil || d.Disk == nil {
		return Variant{}, false
	}
	v, timing := *m, "too late"
	switch caught := d.Disk.RunOnMs > 0; {
	case caught && later:
		d.Disk.RunOnMs = 0
		if m.Fit.Doubts("rpm") {
			d.Disk.RPM = min(d.Disk.RPM, slowestUsualRPM)
		}
	case !caught && sooner && d.WriteCache:
		// The captured host was slow, and the fit may have lengthened the overheads, so the usual allowance can be too short.
		d.Disk.RunOnMs, timing = 2*profile.UsualRunOnMs, "sooner, in time"
	default:
		return Variant{}, false
	}
	v.Disk, err = diskmodel.Parse(d.Text("", nil))
	return Variant{&v, "each commit record a few microseconds " + timing + " for the platter", ""}, err == nil
}

// LayerVariants returns the machine with another likely value of each setting that was not seen.
func (m *Machine) LayerVariants() (variants []Variant) {
	if m.Stacked {
		return nil
	}
	const byReplay = "the replay comes nearest to the capture with it"
	add := func(cause, flag string, change func(*Machine)) {
		v, layer := *m, *m.Layer
		v.Layer = &layer
		change(&v)
		variants = append(variants, Variant{&v, cause, flag})
	}
	for _, tied := range m.Tied[:min(len(m.Tied), mostTied)] {
		add(tied+" as the captured scheduler", "--scheduler", func(v *Machine) {
			v.Scheduler.Value, v.Scheduler.Reason, v.Tied = tied, byReplay, []string{m.Scheduler.Value}
		})
	}
	for _, tied := range m.TiedPriorities {
		cause := "no I/O priorities"
		if tied != nil {
			cause = "the I/O priorities " + strings.Join(tied, " ")
		}
		add(cause, "--ioprio", func(v *Machine) {
			v.Priorities, v.TiedPriorities = validate.Fact[[]string]{Value: tied, Basis: validate.Assumed, Reason: byReplay}, [][]string{m.Priorities.Value}
		})
	}
	if m.BeginsAmid && strings.HasPrefix(m.Scheduler.Value, "bfq") {
		add(map[bool]string{true: "bfq selected before the programs started", false: "bfq selected after the programs had started"}[m.Switched],
			"--set window=steady or =switched", func(v *Machine) { v.Switched = !m.Switched })
	}
	if least := m.MostInFlight; m.QueueDepth.Basis != validate.Seen && least > 0 && least < m.Depth() {
		add(fmt.Sprintf("a queue depth of %d", least), "--queue-depth", func(v *Machine) { v.QueueDepth.Value = least })
	}
	if m.fewTagsPossible {
		add(map[bool]string{true: "more", false: "fewer"}[m.Tags.Value == 0]+" request slots", "--nr-requests", func(v *Machine) {
			v.Tags.Value = mostTagsCounted - m.Tags.Value
			v.NrRequests.Reason += ", and " + byReplay
		})
	}
	if m.Throttled.Basis != validate.Seen && m.Throttled.Value {
		add("no writeback throttling", "--wbt-lat-usec", func(v *Machine) { v.Throttled.Value, v.Throttled.Reason = false, byReplay })
	}
	if m.Rotational.Basis != validate.Seen && m.Disk != nil {
		// A mechanical disk has no such parameter.
		if disk, err := m.Disk.With("rotational=" + strconv.FormatBool(!m.Rotational.Value)); err == nil {
			add(fmt.Sprintf("a device that %s itself rotational", map[bool]string{true: "does not call", false: "calls"}[m.Rotational.Value]),
				"--set disk.rotational=true or =false", func(v *Machine) {
					v.Disk, v.Rotational.Value, v.Rotational.Reason = disk, !m.Rotational.Value, byReplay
				})
		}
	}
	return variants
}
