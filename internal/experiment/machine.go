package experiment

import (
	"cmp"
	"fmt"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/controller"
	"blksim/internal/spec"
	"blksim/internal/workload"
	"blksim/raidmap"
	"blksim/replay"
)

// unlimitedDepth stands for a device that takes whatever it is given.
const unlimitedDepth = 1 << 16

// machine is the parsed storage stack of a run, from the block layer down.
type machine struct {
	layer replay.LayerConfig
	// members is the block layer on each member, under software RAID.
	members    replay.LayerConfig
	controller controller.Config
	array      *raidmap.Array
	disk       *diskmodel.Profile
	priorities workload.Priorities
}

// parts parses each distinct spec once, however many runs share it.
type parts struct {
	policies memo[string, replay.Policy]
	disks    memo[string, *diskmodel.Profile]
	grown    memo[growth, *diskmodel.Profile]
}

type growth struct {
	disk *diskmodel.Profile
	size blockio.Sector
}

type memo[K comparable, V any] map[K]V

func (m *memo[K, V]) get(key K, build func(K) (V, error)) (V, error) {
	if value, ok := (*m)[key]; ok {
		return value, nil
	}
	value, err := build(key)
	if err == nil {
		if *m == nil {
			*m = memo[K, V]{}
		}
		(*m)[key] = value
	}
	return value, err
}

func (p *parts) machine(s *Settings) (m machine, err error) {
	if m.controller, err = controller.Parse(s.Controller); err != nil {
		return m, err
	}
	if m.array, err = raidmap.Parse(s.Array); err != nil {
		return m, err
	}
	if m.disk, err = p.disks.get(s.Disk, diskmodel.Load); err != nil {
		return m, err
	}
	if m.priorities, err = workload.ParsePriorities(s.IOPrio); err != nil {
		return m, err
	}
	m.layer = replay.LayerConfig{
		QueueDepth: cmp.Or(s.QueueDepth, DefaultQueueDepth), NrRequests: s.NrRequests,
		MaxSectors: blockio.Sector(s.MaxSectorsKB) * blockio.KiB,
	}
	scheduler := cmp.Or(s.Scheduler, DefaultScheduler)
	if m.controller.Software() {
		m.members, scheduler = m.layer, cmp.Or(s.Scheduler, "none")
		if m.members.Policy, err = p.policies.get(cmp.Or(s.MemberScheduler, DefaultScheduler), replay.ParsePolicy); err != nil {
			return m, err
		}
	}
	if m.layer.Policy, err = p.policies.get(scheduler, replay.ParsePolicy); err != nil {
		return m, err
	}
	if m.passesThrough() {
		m.layer.QueueDepth, m.layer.NrRequests = unlimitedDepth, unlimitedDepth
	}
	if s.StripeAware {
		m.layer.MergeBoundary = m.array.Chunk()
	}
	return m, nil
}

// passesThrough reports whether the array has no queue of its own, like a real md device.
func (m *machine) passesThrough() bool {
	return m.controller.Software() && m.layer.Policy.Name() == "none"
}

// fit makes room for a workload's extent, and says what it did.
func (p *parts) fit(m *machine, how string, input *input) (warning string, err error) {
	extent, capacity := input.Extent, m.array.Capacity(m.disk.Capacity())
	if capacity <= 0 {
		return "", spec.Errorf("array %s does not fit on disks of %s", m.array, gigabytes(m.disk.Capacity()))
	}
	if extent <= capacity {
		return "", nil
	}
	excess := fmt.Sprintf("the input reaches %s, but %s of %s holds %s", gigabytes(extent), m.array, m.disk.Name, gigabytes(capacity))
	switch how {
	case FitWrap:
		return excess + ": sectors beyond that wrap around", nil
	case FitError:
		return "", fmt.Errorf("%s: %s (--fit grow or --fit wrap makes room)", input.Name, excess)
	}
	m.disk, err = p.grown.get(growth{m.disk, m.array.MemberSize(extent)}, func(g growth) (*diskmodel.Profile, error) {
		return g.disk.Grown(g.size), nil
	})
	return fmt.Sprintf("%s: each disk is grown to %s, with the same seek times and transfer rates", excess, gigabytes(m.disk.Capacity())), err
}

func gigabytes(size blockio.Sector) string { return fmt.Sprintf("%.1f GB", float64(size.Bytes())/1e9) }

// device builds everything below the top block layer. It also returns the members' settings in effect.
func (m *machine) device(clock *blockio.Clock, seed int64, observe func(*blockio.DiskOp)) (blockio.Device, replay.LayerConfig) {
	var inEffect replay.LayerConfig
	members := make([]blockio.Device, m.array.Disks())
	for i := range members {
		members[i] = m.disk.New(clock, diskmodel.Options{Index: i, Seed: seed, Observe: observe})
		if m.controller.Software() {
			layer := replay.NewLayer(clock, members[i], m.members)
			members[i], inEffect = layer, layer.Config()
		}
	}
	return m.controller.New(clock, m.array, members), inEffect
}
