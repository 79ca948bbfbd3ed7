// Package machine builds one simulated storage stack from its specs.
package machine

import (
	"cmp"
	"fmt"
	"strings"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/controller"
	"blksim/internal/memo"
	"blksim/internal/spec"
	"blksim/internal/workload"
	"blksim/raidmap"
	"blksim/replay"
)

// Defaults of the what-ifs.
const (
	DefaultScheduler  = "mq-deadline"
	DefaultArray      = "single"
	DefaultController = "plain"
	DefaultQueueDepth = 32
)

// The ways to meet a trace that is larger than the array.
const (
	FitGrow  = "grow"
	FitWrap  = "wrap"
	FitError = "error"
)

// Unthrottled is the WritebackLatency that turns throttling off.
const Unthrottled blockio.Time = -1

// CapturedDisk is the name of the profile that is fitted to a capture.
const CapturedDisk = "as-captured"

// IsCapturedDisk reports whether a disk's spec is that profile, with or without parameters.
func IsCapturedDisk(text string) bool {
	return text == CapturedDisk || strings.HasPrefix(text, CapturedDisk+":")
}

// unlimitedDepth stands for a device that takes whatever it is given.
const unlimitedDepth = 1 << 16

// Spec is a machine as the user writes it. Zero numbers and empty text mean the default.
type Spec struct {
	Scheduler, Array, Controller, MemberScheduler, Disk string

	QueueDepth, NrRequests, MaxSectorsKB int
	StripeAware                          bool
	IOPrio, Cgroups                      []string
	// WritebackLatency is as in [replay.LayerConfig].
	WritebackLatency blockio.Time
	// Captured is the profile that [CapturedDisk] names.
	Captured *diskmodel.Profile
	// CapturedIOPrio are the rules that a capture's processes were found to have. IOPrio overrides them.
	CapturedIOPrio []string
}

// Machine is a checked storage stack, from the block layer down. Any number of runs may share one.
type Machine struct {
	Layer replay.LayerConfig
	// Members is the block layer on each member, under software RAID.
	Members    replay.LayerConfig
	Controller controller.Config
	Array      *raidmap.Array
	Disk       *diskmodel.Profile
	Priorities workload.Priorities
	Cgroups    workload.Cgroups
}

// Builder parses each distinct part once, however many machines share it. The zero value is ready for use.
type Builder struct {
	policies memo.Map[string, replay.Policy]
	disks    memo.Map[diskKey, *diskmodel.Profile]
	grown    memo.Map[growth, *diskmodel.Profile]
}

type diskKey struct {
	text     string
	captured *diskmodel.Profile
}

type growth struct {
	disk *diskmodel.Profile
	size blockio.Sector
}

// Build checks a spec.
func (b *Builder) Build(s Spec) (m Machine, err error) {
	if m.Controller, err = controller.Parse(cmp.Or(s.Controller, DefaultController)); err != nil {
		return m, err
	}
	if m.Array, err = raidmap.Parse(cmp.Or(s.Array, DefaultArray)); err != nil {
		return m, err
	}
	if m.Disk, err = b.disk(cmp.Or(s.Disk, diskmodel.Default), s.Captured); err != nil {
		return m, err
	}
	if m.Priorities, err = workload.ParsePriorities(s.IOPrio); err != nil {
		return m, err
	}
	captured, err := workload.ParsePriorities(s.CapturedIOPrio)
	if err != nil {
		return m, err
	}
	m.Priorities = m.Priorities.Over(captured)
	if m.Cgroups, err = workload.ParseCgroups(s.Cgroups); err != nil {
		return m, err
	}
	m.Layer = replay.LayerConfig{
		QueueDepth: cmp.Or(s.QueueDepth, m.defaultDepth()), NrRequests: s.NrRequests,
		MaxSectors: blockio.Sector(s.MaxSectorsKB) * blockio.KiB, WritebackLatency: s.WritebackLatency,
	}
	scheduler := cmp.Or(s.Scheduler, DefaultScheduler)
	if m.Controller.Software() {
		m.Members, scheduler = m.Layer, cmp.Or(s.Scheduler, "none")
		if m.Members.Policy, err = b.policies.Get(cmp.Or(s.MemberScheduler, DefaultScheduler), replay.ParsePolicy); err != nil {
			return m, err
		}
	}
	if m.Layer.Policy, err = b.policies.Get(scheduler, replay.ParsePolicy); err != nil {
		return m, err
	}
	if m.PassesThrough() {
		m.Layer.QueueDepth, m.Layer.NrRequests = unlimitedDepth, unlimitedDepth
		m.Layer.PassFlushes = true
	}
	if m.Controller.Software() {
		m.Layer.WritebackLatency = Unthrottled
	}
	if s.StripeAware {
		m.Layer.MergeBoundary = m.Array.Chunk()
	}
	return m, nil
}

func (b *Builder) disk(text string, captured *diskmodel.Profile) (*diskmodel.Profile, error) {
	if !IsCapturedDisk(text) {
		captured = nil
	}
	return b.disks.Get(diskKey{text, captured}, func(diskKey) (*diskmodel.Profile, error) {
		switch {
		case !IsCapturedDisk(text):
			return diskmodel.Load(text)
		case captured == nil:
			return nil, spec.Errorf("the disk %s needs --as-captured, and a capture with service times", CapturedDisk)
		case text == CapturedDisk:
			return captured, nil
		}
		return captured.With(strings.TrimPrefix(text, CapturedDisk+":"))
	})
}

// defaultDepth is a SCSI or SATA queue's, except on a drive with far more tags than those have.
// That is NVMe, which has no queue_depth to hold commands back.
func (m *Machine) defaultDepth() int {
	const mostSCSITags = 256
	info := m.Disk.New(&blockio.Clock{}, diskmodel.Options{}).Info()
	if !info.Rotational && info.MaxDepth > mostSCSITags && (m.Array.Disks() == 1 || m.Controller.Software()) {
		return info.MaxDepth
	}
	return DefaultQueueDepth
}

// PassesThrough reports whether the array has no queue of its own, like a real md device.
func (m *Machine) PassesThrough() bool {
	return m.Controller.Software() && m.Layer.Policy.Name() == "none"
}

// Fit makes room for a workload's extent, and says what it did.
func (b *Builder) Fit(m *Machine, how string, input workload.Description) (warning string, err error) {
	extent, capacity := input.Extent, m.Array.Capacity(m.Disk.Capacity())
	if capacity <= 0 {
		return "", spec.Errorf("array %s does not fit on disks of %s", m.Array, gigabytes(m.Disk.Capacity()))
	}
	if extent <= capacity {
		return "", nil
	}
	excess := fmt.Sprintf("the input reaches %s, but %s of %s holds %s", gigabytes(extent), m.Array, m.Disk.Name, gigabytes(capacity))
	switch how {
	case FitWrap:
		return excess + ": sectors beyond that wrap around", nil
	case FitError:
		return "", fmt.Errorf("%s: %s (--fit grow or --fit wrap makes room)", input.Name, excess)
	}
	m.Disk, err = b.grown.Get(growth{m.Disk, m.Array.MemberSize(extent)}, func(g growth) (*diskmodel.Profile, error) {
		return g.disk.Grown(g.size), nil
	})
	return fmt.Sprintf("%s: each disk is grown to %s, with the same seek times and transfer rates", excess, gigabytes(m.Disk.Capacity())), err
}

func gigabytes(size blockio.Sector) string { return fmt.Sprintf("%.1f GB", float64(size.Bytes())/1e9) }

// Device builds everything below the top block layer. It also returns the members' settings in effect.
func (m *Machine) Device(clock *blockio.Clock, seed int64, observe func(*blockio.DiskOp)) (blockio.Device, replay.LayerConfig) {
	var inEffect replay.LayerConfig
	members := make([]blockio.Device, m.Array.Disks())
	for i := range members {
		members[i] = m.Disk.New(clock, diskmodel.Options{Index: i, Seed: seed, Observe: observe})
		if m.Controller.Software() {
			config := m.Members
			config.Seed = uint64(seed)
			layer := replay.NewLayer(clock, members[i], config)
			members[i], inEffect = layer, layer.Config()
		}
	}
	return m.Controller.New(clock, m.Array, members), inEffect
}
