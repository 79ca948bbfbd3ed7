package sysfs

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"blksim/internal/policy"
	"blksim/internal/spec"
)

// Schedulers are those that today's kernels have.
var Schedulers = []string{"mq-deadline", "none", "kyber", "bfq"}

// Available reports whether today's kernels have the scheduler of a spec.
func Available(scheduler string) bool { return slices.Contains(Schedulers, nameOf(scheduler)) }

func nameOf(scheduler string) string {
	name, _, _ := strings.Cut(scheduler, ":")
	return name
}

// Settings are what the owner of a machine can change while it runs. A zero is unknown, and is left alone.
type Settings struct {
	// Scheduler is a spec, with its tunables.
	Scheduler                            string
	QueueDepth, NrRequests, MaxSectorsKB int
	// WBTLatUsec is the value in effect, which is 0 where throttling is off.
	WBTLatUsec *int
	// IOPrio holds rules as --ioprio takes them.
	IOPrio []string
	// Weights holds the io.bfq.weight of some cgroups, by their paths.
	Weights map[string]int
	// Tags is how many commands the hardware takes at once. It cannot be changed.
	Tags int
}

// The kernel's bounds on nr_requests: the least that it takes, and the most tags that count towards its default.
const fewestSlots, mostTagsCounted = 4, 128

// Slots returns the nr_requests with which to simulate a change of scheduler.
// Under none a request slot is one of the hardware's tags, and a scheduler gets twice as many by default.
func Slots(before Settings, scheduler string) int {
	switch wasNone, isNone := nameOf(before.Scheduler) == "none", nameOf(scheduler) == "none"; {
	case wasNone == isNone:
		return before.NrRequests
	case isNone:
		return max(min(before.NrRequests/2, cmp.Or(before.Tags, mostTagsCounted)), before.QueueDepth, fewestSlots)
	}
	return 2 * min(before.NrRequests, mostTagsCounted)
}

// A write gives a value to a file, whose path is from the disk's folder under /sys/block.
type write struct{ file, value string }

const depthFile = "device/queue_depth"

// writes returns what turns one setting into another. Their order matters: a change of scheduler
// resets nr_requests and the tunables, and a change of nr_requests rewrites async_depth.
func writes(from, to Settings) []write {
	name := nameOf(to.Scheduler)
	switched := name != nameOf(from.Scheduler)
	all := []write{{"queue/scheduler", name}}
	// A switch to none gives every tag. Fewer would be taken from all the disks on the adapter, and more are refused.
	resized := to.NrRequests != 0 && (switched && name != "none" || !switched && to.NrRequests != from.NrRequests)
	if resized {
		all = append(all, write{"queue/nr_requests", strconv.Itoa(max(to.NrRequests, fewestSlots))})
	}
	all = append(all, tunables(from, to)...)
	if to.QueueDepth != 0 && to.QueueDepth != from.QueueDepth {
		all = append(all, write{depthFile, strconv.Itoa(to.QueueDepth)})
	}
	if to.MaxSectorsKB != 0 && to.MaxSectorsKB != from.MaxSectorsKB {
		all = append(all, write{"queue/max_sectors_kb", strconv.Itoa(to.MaxSectorsKB)})
	}
	if to.WBTLatUsec != nil && !throttlingFollows(from, to) {
		all = append(all, write{"queue/wbt_lat_usec", strconv.Itoa(*to.WBTLatUsec)})
	}
	return all
}

// modelOnly names the parameters that describe the simulated kernel, and so have no file.
var modelOnly = []string{"hz", "kernel"}

func tunables(from, to Settings) []write {
	before, errBefore := spec.Parse(from.Scheduler)
	after, err := spec.Parse(to.Scheduler)
	if err != nil {
		return nil
	}
	var all []write
	for _, param := range policy.Params(to.Scheduler) {
		value, given := after.Value(param.Name)
		// Naming the scheduler that is already in use does not reset its tunables.
		if !given && errBefore == nil && before.Name == after.Name && before.Has(param.Name) {
			// The two names of bfq's idle time are one setting.
			value, given = param.Default, param.Name != "slice_idle_us" || !after.Has("slice_idle")
		}
		if !given && param.Name == "async_depth" && outgrowsAsyncDepth(from, to) {
			value, given = param.Default, true
		}
		if !given || slices.Contains(modelOnly, param.Name) || strings.Contains(param.Help, "not in sysfs") {
			continue
		}
		// The model's 0 opens every slot, but the kernel would raise it to 1.
		if value = param.Bare(value); param.Name == "async_depth" && value == "0" {
			value = strconv.Itoa(cmp.Or(to.NrRequests, 2*mostTagsCounted))
		}
		all = append(all, write{"queue/iosched/" + param.Name, value})
	}
	return all
}

// outgrowsAsyncDepth reports whether nr_requests may rise. Linux 6.12 then leaves async_depth at the old number.
func outgrowsAsyncDepth(from, to Settings) bool {
	if nameOf(from.Scheduler) == nameOf(to.Scheduler) {
		return to.NrRequests > from.NrRequests
	}
	return to.NrRequests > 2*min(max(from.Tags, from.QueueDepth, to.QueueDepth), mostTagsCounted)
}

// throttlingFollows reports whether wbt_lat_usec takes its new value unasked. The kernel turns throttling
// off for bfq and on again after it, but only until someone writes the file, so that is avoided.
func throttlingFollows(from, to Settings) bool {
	const rotationalDefault, otherDefault = 75000, 2000
	wasBFQ, isBFQ, wanted := nameOf(from.Scheduler) == "bfq", nameOf(to.Scheduler) == "bfq", *to.WBTLatUsec
	isDefault := wanted == rotationalDefault || wanted == otherDefault
	switch {
	case from.WBTLatUsec == nil:
		return isBFQ && wanted == 0 || !isBFQ && isDefault
	case isBFQ && !wasBFQ && (*from.WBTLatUsec == rotationalDefault || *from.WBTLatUsec == otherDefault):
		return wanted == 0
	case wasBFQ && !isBFQ && *from.WBTLatUsec == 0:
		return isDefault
	}
	return wanted == *from.WBTLatUsec
}
