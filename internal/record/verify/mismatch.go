package verify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/internal/controller"
	"blksim/internal/policy"
	"blksim/internal/spec"
	"blksim/internal/validate"
	"blksim/parquet"
)

// A run with another scheduler or array is of another machine. One with other limits is only less like it.
const schedulerWeight, limitWeight = 100, 1

// changeableInMD are the settings that a recording has and a running array can be given.
var changeableInMD = []string{"stripe_cache_size", "rmw_level", "safe_mode_delay", "bitmap_chunk", "bitmap_delay"}

type mismatch struct {
	text   string
	weight int
}

func nameOf(text string) string {
	name, _, _ := strings.Cut(text, ":")
	return name
}

// mismatches lists the settings of a run that the capture contradicts.
func (m *machine) mismatches(run *parquet.Config) []mismatch {
	var found []mismatch
	add := func(weight int, setting string, captured, predicted any) {
		found = append(found, mismatch{fmt.Sprintf("its %s is %v, and the run's is %v", setting, captured, predicted), weight})
	}
	l, scheduler, software := m.layer, run.Scheduler, nameOf(run.Controller) == "md"
	if software {
		scheduler = run.MemberScheduler
	}
	switch {
	case m.array != "" && (!software || nameOf(run.Array) != nameOf(m.array)):
		add(schedulerWeight, "array", m.array, cmp.Or(run.Array, "single"))
	case m.array != "":
		for _, key := range []string{"disks", "chunk"} {
			if captured, predicted := sizeIn(m.array, key), sizeIn(run.Array, key); captured != predicted && captured*predicted != 0 {
				add(limitWeight, "array", m.array, run.Array)
			}
		}
		for _, p := range controller.Params("md") {
			if captured, predicted := tunable(m.controller, p), tunable(run.Controller, p); captured != predicted && slices.Contains(changeableInMD, p.Name) {
				add(limitWeight, p.Name, captured, predicted)
			}
		}
	case l.Stacked && !software && !m.recorded:
		add(limitWeight, "device", "md or dm", "not")
	case !l.Stacked && software:
		add(schedulerWeight, "device", "a disk", "an md array")
	}
	if l.Stacked {
		return found
	}
	if l.Scheduler.Basis == validate.Seen && scheduler != "" {
		possible := append([]string{l.Scheduler.Value}, l.Tied...)
		if !slices.ContainsFunc(possible, func(text string) bool { return nameOf(text) == nameOf(scheduler) }) {
			add(schedulerWeight, "scheduler", l.Scheduler.Value, scheduler)
		} else if m.recorded {
			for _, p := range policy.Params(nameOf(scheduler)) {
				if captured, predicted := tunable(l.Scheduler.Value, p), tunable(scheduler, p); captured != predicted && p.Name != "hz" && p.Name != "kernel" {
					add(limitWeight, p.Name, captured, predicted)
				}
			}
		}
	}
	limit := func(setting string, fact validate.Fact[int], predicted int) {
		if fact.Basis == validate.Seen && predicted != 0 && fact.Value != predicted {
			add(limitWeight, setting, fact.Value, predicted)
		}
	}
	if limit("queue depth", l.QueueDepth, run.QueueDepth); l.QueueDepth.Basis == validate.Bound && run.QueueDepth != 0 && run.QueueDepth < l.MostInFlight {
		add(limitWeight, "queue depth", fmt.Sprint("at least ", l.MostInFlight), run.QueueDepth)
	}
	if m.recorded {
		limit("nr_requests", l.NrRequests, run.NrRequests)
		limit("max_sectors_kb", validate.Fact[int]{Value: int(l.MaxSectors.Value / blockio.KiB), Basis: l.MaxSectors.Basis}, run.MaxSectorsKB)
	}
	return found
}

func valueIn(text, key string) (string, bool) {
	parsed, err := spec.Parse(text)
	if err != nil {
		return "", false
	}
	return parsed.Value(key)
}

func tunable(text string, p spec.Param) string {
	if value, given := valueIn(text, p.Name); given {
		return p.Bare(value)
	}
	return p.Bare(p.Default)
}

// sizeIn returns a count or a size in an array's spec, or 0 if it is not given.
func sizeIn(array, key string) blockio.Sector {
	value, _ := valueIn(array, key)
	size, _ := spec.ParseSize(value, blockio.KiB)
	return size
}
