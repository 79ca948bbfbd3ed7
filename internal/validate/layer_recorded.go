package validate

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/policy"
	"blksim/internal/record/recording"
	"blksim/internal/spec"
)

const fromSysfs = "recorded from sysfs"

// RecordedLayer returns a device's block layer as a recording describes it. A device is a name or a number, or "" for the main one.
func RecordedLayer(system *recording.System, device string, options LayerOptions) *Layer {
	d := system.Device(device)
	if d == nil {
		d = system.Main()
	}
	l := assumedLayer(options)
	l.Device, l.Stacked, l.CPUs = d.Number().String(), d.HardwareQueues == 0, fact(system.CPUs, Seen, fromSysfs)
	number := func(path string, set func(value int)) {
		if value, found := d.Int(path); found && value >= 0 && value <= 1<<30 {
			set(int(value))
		}
	}
	number("queue/max_sectors_kb", func(kib int) { l.MaxSectors = fact(blockio.Sector(kib)*blockio.KiB, Seen, fromSysfs) })
	number("queue/rotational", func(value int) { l.Rotational = fact(value != 0, Seen, fromSysfs) })
	number("queue/fua", func(value int) { l.FUA = fact(value != 0, Seen, fromSysfs) })
	if mode, found := d.Settings["queue/write_cache"]; found {
		l.WriteCache = fact(mode == "write back", Seen, fromSysfs)
	}
	if l.Stacked {
		l.Scheduler = fact("none", Seen, "the device issues no commands of its own, as with md or dm")
		return l
	}
	number("queue/nr_requests", func(slots int) { l.NrRequests = fact(slots, Seen, fromSysfs) })
	number("mq/0/nr_tags", func(tags int) {
		reserved, _ := d.Int("mq/0/nr_reserved_tags")
		tags = max(tags-int(reserved), 1)
		l.Tags, l.QueueDepth = fact(tags, Seen, fromSysfs), fact(tags, Seen, fromSysfs)
		if d.HardwareQueues > 1 {
			l.QueueDepth = fact(tags*d.HardwareQueues, Seen, "%d hardware queues of %d commands each", d.HardwareQueues, tags)
		}
	})
	number("device/queue_depth", func(depth int) {
		if depth > 0 && (l.QueueDepth.Value == 0 || depth < l.QueueDepth.Value) {
			l.QueueDepth = fact(depth, Seen, fromSysfs)
		}
	})
	// bfq turns throttling off for as long as it is in use, which says nothing of the other schedulers.
	if target, _ := d.Int("queue/wbt_lat_usec"); d.Scheduler() != "bfq" {
		l.Throttled = fact(target > 0, Seen, fromSysfs)
	}
	if scheduler, known := recordedScheduler(system, d); known {
		l.Scheduler = fact(scheduler, Seen, fromSysfs)
	} else {
		l.Scheduler = fact(l.Scheduler.Value, Assumed, "blksim has no model of the recorded scheduler, %q", d.Scheduler())
		l.Warnings = append(l.Warnings, fmt.Sprintf("%s had the scheduler %q, which blksim has no model of", d.Name, d.Scheduler()))
	}
	return l
}

// recordedScheduler returns a spec with the tunables that were not at their defaults.
func recordedScheduler(system *recording.System, d *recording.Device) (string, bool) {
	name, tunables := d.Scheduler(), d.Tunables()
	if !slices.Contains(policy.Names(), name) {
		return "", false
	}
	// The kernel fills this in with nr_requests, which is also what leaving it out means.
	if tunables["async_depth"] == d.Settings["queue/nr_requests"] || predates(system.Kernel, 6, 11) {
		delete(tunables, "async_depth")
	}
	var changed []string
	for _, p := range policy.Params(name) {
		value := tunables[p.Name]
		if p.Name == "kernel" && name == "mq-deadline" && predates(system.Kernel, 6, 5) {
			changed = append(changed, "kernel=6.1")
		} else if number, err := strconv.ParseUint(value, 10, 63); err == nil && !isDefault(p, number) {
			changed = append(changed, p.Name+"="+value)
		}
	}
	return strings.TrimSuffix(name+":"+strings.Join(changed, ","), ":"), true
}

// isDefault allows for the kernel's keeping long times in ticks, so that 125 ms reads back as 124 or 128.
func isDefault(p spec.Param, value uint64) bool {
	const longestTick = 10
	usual, err := strconv.ParseUint(p.Bare(p.Default), 10, 63)
	return err == nil && (value == usual || p.Unit == "ms" && usual > 10*longestTick && max(value, usual)-min(value, usual) < longestTick)
}

func predates(release string, major, minor int) bool {
	var numbers [2]int
	_, err := fmt.Sscanf(release, "%d.%d", &numbers[0], &numbers[1])
	return err == nil && slices.Compare(numbers[:], []int{major, minor}) < 0
}
