//go:build linux

package machine

import (
	"cmp"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"blksim/internal/record/recording"
)

// settingFiles are read beside everything in queue and queue/iosched. None holds a serial number or a chosen name.
var settingFiles = []string{
	"device/queue_depth", "device/queue_type", "mq/0/nr_tags", "mq/0/nr_reserved_tags", "cache_type",
	"md/level", "md/raid_disks", "md/chunk_size", "md/layout", "md/component_size", "md/degraded", "md/sync_action",
	"md/stripe_cache_size", "md/group_thread_cnt", "md/rmw_level", "md/consistency_policy", "md/metadata_version", "md/safe_mode_delay",
	"md/bitmap/location", "md/bitmap/chunksize", "md/bitmap/time_base",
}

var writebackFiles = []string{
	"dirty_ratio", "dirty_bytes", "dirty_background_ratio", "dirty_background_bytes", "dirty_expire_centisecs", "dirty_writeback_centisecs",
}

// Describe returns the machine, with the device that matters for a target and all that lies beneath it.
func (r Root) Describe(target string) (recording.System, error) {
	n, steps, err := r.find(target)
	if err != nil {
		return recording.System{}, err
	}
	n, further := n.descend()
	system := recording.System{
		Kernel: read(r.path("proc/sys/kernel/osrelease")), Hostname: read(r.path("proc/sys/kernel/hostname")),
		CPUs: countCPUs(read(r.path("sys/devices/system/cpu/online"))), Target: target, Resolution: append(steps, further...),
		AvailableMemory: r.availableMemory(), VM: readAll(r.path("proc/sys/vm"), writebackFiles),
	}
	for stack, i := []node{n}, 0; i < len(stack); i++ {
		device, err := stack[i].describe()
		if err != nil {
			return system, err
		}
		system.Devices = append(system.Devices, device)
		for _, part := range stack[i].parts() {
			if !slices.Contains(stack, part.whole()) {
				stack = append(stack, part.whole())
			}
		}
	}
	return system, nil
}

// countCPUs counts a list such as "0-3,8".
func countCPUs(ranges string) int {
	count := 0
	for part := range strings.SplitSeq(ranges, ",") {
		var first, last int
		if n, _ := fmt.Sscanf(part, "%d-%d", &first, &last); n > 0 {
			count += max(last-first, 0) + 1
		}
	}
	return cmp.Or(count, runtime.NumCPU())
}

func readAll(dir string, files []string) map[string]string {
	values := map[string]string{}
	for _, file := range files {
		if value := read(dir, file); value != "" {
			values[file] = value
		}
	}
	return values
}

func (n node) describe() (recording.Device, error) {
	dir, files := string(n), slices.Clone(settingFiles)
	for _, folder := range []string{"queue", "queue/iosched"} {
		for _, name := range list(dir, folder) {
			files = append(files, folder+"/"+name)
		}
	}
	d := recording.Device{
		Name: n.name(), Label: read(dir, "dm/name"), Kind: recording.Disk, Sectors: readInt(dir, "size"),
		Model: read(dir, "device/model"), HardwareQueues: len(list(dir, "mq")), Settings: readAll(dir, files),
	}
	if _, err := fmt.Sscanf(read(dir, "dev"), "%d:%d", &d.Major, &d.Minor); err != nil {
		return d, fmt.Errorf("%s: not a device number", filepath.Join(dir, "dev"))
	}
	if d.Label != "" {
		d.Kind = recording.DM
	} else if d.Settings["md/level"] != "" {
		d.Kind = recording.MD
	}
	for _, part := range n.parts() {
		d.Members = append(d.Members, n.member(part))
	}
	// As unsigned numbers, the spares come last.
	slices.SortStableFunc(d.Members, func(a, b recording.Member) int { return cmp.Compare(uint(a.Slot), uint(b.Slot)) })
	return d, nil
}

func (n node) member(part node) recording.Member {
	role := filepath.Join(string(n), "md", "dev-"+part.name())
	m := recording.Member{Device: part.whole().name(), Start: readInt(role, "offset"), Slot: -1, State: read(role, "state")}
	if part.isPartition() {
		m.Partition, m.Start = part.name(), m.Start+readInt(string(part), "start")
	}
	if slot, err := strconv.Atoi(read(role, "slot")); err == nil {
		m.Slot = slot
	}
	return m
}

// availableMemory returns the bytes that could be taken without swapping, or 0 if that is not known.
func (r Root) availableMemory() int64 {
	_, rest, _ := strings.Cut(read(r.path("proc/meminfo")), "MemAvailable:")
	var kib int64
	_, _ = fmt.Sscan(rest, &kib) // Old kernels lack the line.
	return kib << 10
}

// IdleTime returns how long the CPUs together have had nothing to run, and whether that is known.
func (r Root) IdleTime() (time.Duration, bool) {
	const tick = 10 * time.Millisecond
	var other, idle, awaitingIO int64
	_, err := fmt.Sscanf(read(r.path("proc/stat")), "cpu %d %d %d %d %d", &other, &other, &other, &idle, &awaitingIO)
	return time.Duration(idle+awaitingIO) * tick, err == nil
}
