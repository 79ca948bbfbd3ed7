// Package captured describes the machine on which a capture was taken, and what happened on it.
package captured

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate"
	"blksim/internal/machine"
	"blksim/internal/record/recording"
	"blksim/internal/trace"
	"blksim/internal/validate"
	"blksim/replay"
	"blksim/schedulers"
)

const (
	// A scheduler gets two slots for each of the hardware's tags, up to this many tags.
	mostTagsCounted = 128
	// StackedDepth stands for md and dm, which pass on whatever they are given.
	StackedDepth = 4096
	// glanceEvents is how much of a capture Glance reads.
	glanceEvents = 40_000
)

// Machine is what a capture shows of its block layer and its device.
type Machine struct {
	*validate.Layer
	// Name is the kernel's for the device, if a recording gives it.
	Name string
	// Array and Controller are the specs of a recorded md array, or empty. The layer and the disk are then those of its members.
	Array, Controller string
	// WBTLatUsec is the recorded target of writeback throttling, or 0 for the default.
	WBTLatUsec int64
	// Fit is nil if the capture has too few service times to fit a device to.
	Fit *calibrate.Result
	// Disk is the fitted profile, with the cache and the flags that the block layer saw. It is nil with Fit.
	Disk *diskmodel.Profile

	// BeginsAmid says that the programs were running before the capture.
	BeginsAmid bool

	// fewTagsPossible says that the slots which were used do not rule out a SATA port's.
	fewTagsPossible bool
}

// Infer works out the machine from the trace at a path. The system is nil unless that is a recording.
// It reads the start of the trace for the block layer, and all of it if it is not given the device's commands.
func Infer(ctx context.Context, path string, reading trace.Options, system *recording.System, commands *calibrate.Sample) (*Machine, error) {
	// The device served every process, whichever are to be replayed.
	reading.PIDs, reading.Processes, reading.Ops = nil, nil, nil
	m, fitting := &Machine{}, calibrate.Options{Name: machine.CapturedDisk}
	if system != nil {
		disk := m.readRecording(system, reading.Device)
		reading.Device, fitting.Capacity = disk.Name, blockio.Sector(disk.Sectors)
	}
	// Fitting the device and following the block layer take about as long as each other, so they go at once.
	fit := sync.OnceValue(func() (fit *calibrate.Result) {
		// The caller has read the trace, so a failure here is one of too little evidence.
		if commands != nil {
			fit, _ = commands.Estimate(ctx, fitting)
		} else {
			fit, _ = calibrate.Capture(ctx, path, reading, fitting)
		}
		return fit
	})
	go fit()
	layer, err := validate.InferLayer(ctx, path, reading, validate.LayerOptions{
		Rotational: func() bool { return fit() == nil || looksRotational(fit().Profile) },
	})
	if m.Fit, m.Layer = fit(), layer; err != nil {
		return nil, err
	}
	if m.Fit != nil {
		m.Disk = m.adapt(m.Fit.Profile)
	}
	m.guessTags()
	return m, ctx.Err()
}

// guessTags chooses between a SATA port's 32 tags and a SCSI adapter's hundreds. A SATA disk
// takes as many commands as its port has tags, so one that is full with fewer is likely on an adapter.
func (m *Machine) guessTags() {
	const leastSATADepth = 31
	m.fewTagsPossible = m.NrRequests.Basis != validate.Seen && m.NrRequests.Value == 0 && m.Tags.Value == 0
	if m.fewTagsPossible && m.QueueDepth.Basis == validate.Seen && m.QueueDepth.Value < leastSATADepth {
		m.Tags.Value = mostTagsCounted
	}
}

// readRecording returns the device whose queue matters: beneath md, or dm on one disk, that is a disk.
func (m *Machine) readRecording(system *recording.System, device string) *recording.Device {
	d := cmp.Or(system.Device(device), system.Main())
	m.Name = d.Name
	disks := system.Disks(d)
	if array, err := d.Array(); err == nil && len(disks) > 0 {
		m.Array, m.Controller, d = array, d.Controller(), disks[0]
	} else if len(disks) == 1 {
		m.Name, d = disks[0].Name, disks[0]
	}
	// A default target must stay one, since bfq suspends only that.
	const diskTarget, flashTarget = 75_000, 2000
	rotational, _ := d.Int("queue/rotational")
	if target, _ := d.Int("queue/wbt_lat_usec"); target != map[bool]int64{true: diskTarget, false: flashTarget}[rotational != 0] {
		m.WBTLatUsec = target
	}
	return d
}

// Glance returns the block layer as the start of a capture shows it, at little cost.
func Glance(ctx context.Context, path string, reading trace.Options) (*validate.Layer, error) {
	return validate.InferLayer(ctx, path, reading, validate.LayerOptions{Rotational: func() bool { return true }, MostEvents: glanceEvents, Hurried: true})
}

// looksRotational reports whether a device is likely to call itself so. Linux's SCSI and virtio drivers
// do unless told otherwise, and what takes as long as a disk is seldom flash that says so.
func looksRotational(p *diskmodel.Profile) bool {
	var clock blockio.Clock
	device := p.New(&clock, diskmodel.Options{})
	const reads = 16
	for i := range blockio.Sector(reads) {
		device.Submit(&blockio.Request{Op: blockio.Read, Sector: p.Capacity() / reads * i, Sectors: 8, Done: func(*blockio.Request) {}})
		for clock.Step() {
		}
	}
	return device.Info().Rotational || clock.Now() > reads*blockio.Millisecond
}

func infoOf(p *diskmodel.Profile) blockio.DeviceInfo {
	return p.New(&blockio.Clock{}, diskmodel.Options{}).Info()
}

// adapt makes a profile tell the block layer what the captured device was seen to tell it.
func (m *Machine) adapt(p *diskmodel.Profile) *diskmodel.Profile {
	info := infoOf(p)
	if info.MaxDepth != 0 && info.MaxDepth < m.MostInFlight {
		if deeper, err := p.With("queue_depth=" + strconv.Itoa(m.Depth())); err == nil {
			p = deeper
		}
	}
	for _, flag := range []struct {
		key string
		is  bool
		validate.Fact[bool]
	}{{"rotational", info.Rotational, m.Rotational}, {"write_cache", info.WriteCache, m.WriteCache}, {"fua", info.FUA, m.FUA}} {
		// A drive that buffers writes and asks for no flushes is best left as its timing shows it.
		if flag.Value == flag.is || flag.key != "rotational" && flag.Basis != validate.Seen || flag.key == "write_cache" && !flag.Value {
			continue
		}
		// A mechanical disk is always rotational, and has no such parameter.
		if changed, err := p.With(flag.key + "=" + strconv.FormatBool(flag.Value)); err == nil {
			p = changed
		}
	}
	return p
}

// Depth returns the queue depth to simulate.
func (m *Machine) Depth() int {
	if m.Stacked {
		return StackedDepth
	}
	return cmp.Or(m.QueueDepth.Value, machine.DefaultQueueDepth)
}

// Slots returns the nr_requests that the kernel would give a scheduler at some depth, or 0 for its default.
func (m *Machine) Slots(policy replay.Policy, depth int) int {
	captured, _ := replay.ParsePolicy(m.Scheduler.Value)
	tags := max(m.Tags.Value, machine.DefaultQueueDepth, depth)
	switch {
	case policy.Name() == captured.Name() && m.NrRequests.Value > 0 && depth <= m.Depth():
		return m.NrRequests.Value
	case policy.Layer() == schedulers.SingleQueue:
		return 0
	case policy.Name() == "none":
		return tags
	}
	return 2 * min(tags, mostTagsCounted)
}

// Fact is one of the machine's settings, for people.
type Fact struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	Basis string `json:"basis"`
	Why   string `json:"why"`
}

func (f Fact) String() string { return fmt.Sprintf("%s %s (%s: %s)", f.Name, f.Value, f.Basis, f.Why) }

func describe[T any](name, value string, f validate.Fact[T]) Fact {
	return Fact{name, value, string(f.Basis), f.Reason}
}

// Facts lists the settings as they are simulated.
func (m *Machine) Facts() []Fact {
	yes := map[bool]string{true: "yes", false: "no"}
	facts := []Fact{describe("scheduler", m.Scheduler.Value, m.Scheduler)}
	if rules := m.Priorities.Value; rules != nil {
		facts = append(facts, describe("I/O priorities", strings.Join(rules, " "), m.Priorities))
	}
	if m.Array != "" {
		facts = append(facts, Fact{"md array", m.Array, string(validate.Seen), "recorded from sysfs; the other settings are its first member's"})
	}
	if _, settings, unusual := strings.Cut(m.Controller, ":"); unusual {
		facts = append(facts, Fact{"md settings", settings, string(validate.Seen), "recorded from sysfs"})
	}
	if !m.Stacked {
		policy, _ := replay.ParsePolicy(m.Scheduler.Value)
		layer := replay.LayerConfig{
			Policy: policy, QueueDepth: m.Depth(), NrRequests: m.Slots(policy, m.Depth()), MaxSectors: m.MaxSectors.Value,
		}.Resolve(blockio.DeviceInfo{})
		facts = append(facts,
			describe("queue depth", strconv.Itoa(layer.QueueDepth), m.QueueDepth),
			describe("nr_requests", strconv.Itoa(layer.NrRequests), m.NrRequests),
			describe("largest command", fmt.Sprintf("%d KiB", layer.MaxSectors/blockio.KiB), m.MaxSectors))
	}
	cpus := "unlimited"
	if m.CPUs.Value > 0 {
		cpus = strconv.Itoa(m.CPUs.Value)
	}
	facts = append(facts,
		describe("write cache", yes[m.WriteCache.Value], m.WriteCache), describe("FUA", yes[m.FUA.Value], m.FUA),
		describe("rotational", yes[m.Rotational.Value], m.Rotational), describe("writeback throttling", yes[m.Throttled.Value], m.Throttled),
		describe("CPUs", cpus, m.CPUs))
	return append(facts, m.deviceFact())
}

func (m *Machine) deviceFact() Fact {
	switch {
	case m.Fit == nil:
		return Fact{"device", diskmodel.Default, string(validate.Assumed), "the capture has too few service times to fit one"}
	case m.Fit.Borrowed:
		return Fact{"device", m.kind(), string(validate.Assumed), fmt.Sprintf("a built-in profile, scaled to only %d commands", m.Fit.Commands)}
	}
	return Fact{"device", m.kind(), string(validate.Seen), fmt.Sprintf("calibrated from %d commands", m.Fit.Commands)}
}

func (m *Machine) kind() string {
	if m.Fit.Doubts("rpm") {
		return "disk of unknown speed"
	}
	if m.Fit.Mechanics != nil {
		return fmt.Sprintf("%.0f rpm disk", m.Fit.Mechanics.RPM)
	}
	if m.Fit.Kind == calibrate.Flash && !m.Rotational.Value {
		return m.Fit.Kind
	}
	return "device without seeks"
}
