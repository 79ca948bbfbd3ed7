package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/captured"
	"blksim/internal/controller"
	"blksim/internal/machine"
	"blksim/internal/spec"
	"blksim/internal/stats"
	"blksim/internal/trust"
	"blksim/internal/validate"
	"blksim/replay"
)

// machineKey is the same for all parts of one device's capture, since they ran on one machine.
func (s *Settings) machineKey() inputKey {
	filters := maps.Clone(s.Filters)
	maps.DeleteFunc(filters, func(key, _ string) bool { return slices.Contains([]string{"from", "to", "pid", "process", "op"}, key) })
	return inputKey{path: s.Input, filters: describe(filters)}
}

// capturedMachine works out the machine behind an input, once.
func (s *Session) capturedMachine(ctx context.Context, settings *Settings, in *input) (*captured.Machine, error) {
	if in.info == nil {
		return nil, spec.Errorf("%s is a generated workload, so it has no captured machine to start from", in.Name)
	}
	return s.machines.Get(settings.machineKey(), func(inputKey) (*captured.Machine, error) {
		m, err := captured.Infer(ctx, in.path, in.reading, in.info.System, in.commands)
		if err != nil {
			return nil, err
		}
		// A converted trace has the count, but no events.
		m.SawCPUs(in.info.CPUs)
		if m.BeginsAmid = in.info.BeginsAmid; in.isFiltered() || !in.info.HasCompletions {
			return m, nil
		}
		excerpt, err := in.part(ctx, captured.Excerpt)
		if err != nil {
			return nil, err
		}
		return s.settle(ctx, m, excerpt)
	})
}

// settle decides the settings that the events leave open, where one value replays the capture clearly better than the usual one.
func (s *Session) settle(ctx context.Context, m *captured.Machine, in *input) (*captured.Machine, error) {
	const clearly = 0.05
	variants, figures := append(m.LayerVariants(), m.RuleVariants()...), trust.Figures(&in.history.Summary)
	replay := func(m *captured.Machine, seed int64) (*stats.Summary, error) {
		run, err := s.planCaptured(ctx, m, in, nil, func(s *Settings) { s.Seed = seed })
		if err != nil {
			return nil, err
		}
		return s.summaries.of(ctx, run)
	}
	usual, err := replay(m, 0)
	if err != nil {
		return nil, err
	}
	miss := func(replayed *stats.Summary) float64 {
		return trust.Widest(figures, &in.history.Summary, replayed).Weight()
	}
	if miss(usual) < clearly || variants == nil {
		return m, nil
	}
	reseeded, err := replay(m, 1)
	if err != nil {
		return nil, err
	}
	best, least := m, min(miss(usual)/2, miss(usual)-max(clearly, 2*trust.Widest(figures, usual, reseeded).Weight()))
	for _, v := range variants {
		// The device was never kept full, so a depth that helps would only be making up for some other error.
		if v.Depth() != m.Depth() {
			continue
		}
		replayed, err := replay(v.Machine, 0)
		if err != nil {
			return nil, err
		}
		if miss(replayed) < least {
			best, least = v.Machine, miss(replayed)
		}
	}
	return best, nil
}

// planCaptured plans a run that is made only for its figures.
func (s *Session) planCaptured(ctx context.Context, m *captured.Machine, in *input, given []Assignment, change func(*Settings)) (*plannedRun, error) {
	settings, err := asCaptured(m, given)
	if err != nil {
		return nil, err
	}
	change(&settings)
	return s.planSettings(ctx, settings, in)
}

// asCaptured applies some assignments to the captured machine, where they would otherwise apply to the defaults.
func asCaptured(m *captured.Machine, given []Assignment) (Settings, error) {
	var base []Assignment
	set := func(key string, value any) { base = append(base, Assign(key, fmt.Sprint(value))) }
	set("as_captured", true)
	if m.Array != "" {
		set("controller", m.Controller)
		set("array", m.Array)
	}
	s, err := NewSettings(slices.Concat(base, withoutParameters(given)))
	if err != nil {
		return s, err
	}
	below, err := controller.Parse(s.Controller)
	if err != nil {
		return s, err
	}
	// On a captured md array, the only scheduler that can be changed is the members'.
	if m.Array != "" && below.Software() {
		given = slices.Clone(given)
		for i := range given {
			if strings.HasPrefix(given[i].Key, "scheduler") {
				given[i].Key = "member_" + given[i].Key
			}
		}
	}
	// An md or dm device has no queue to copy to an array's members.
	if !m.Stacked || !below.Software() {
		set(schedulerKey(below), m.Scheduler.Value)
		set("queue_depth", m.Depth())
	}
	if m.Disk != nil {
		set("disk", machine.CapturedDisk)
	}
	if largest := m.MaxSectors.Value / blockio.KiB; largest >= smallestCommandKB {
		set("max_sectors_kb", min(int64(largest), largestCommandKB))
	}
	if !m.Throttled.Value {
		set("wbt_lat_usec", 0)
	} else if m.WBTLatUsec > 0 {
		set("wbt_lat_usec", m.WBTLatUsec)
	}
	if m.Switched {
		set("window", "switched")
	}
	if m.CPUs.Basis == validate.Seen {
		set("cpus", m.CPUs.Value)
	}
	if s, err = NewSettings(slices.Concat(base, given)); err != nil {
		return s, err
	}
	if s.Captured, s.CapturedIOPrio = m.Disk, m.Priorities.Value; s.NrRequests == 0 {
		// A mistyped scheduler is reported when the machine is built.
		if policy, err := replay.ParsePolicy(cmp.Or(*s.spec(schedulerKey(below)), machine.DefaultScheduler)); err == nil {
			s.NrRequests = m.Slots(policy, s.QueueDepth)
		}
	}
	return s, nil
}

// schedulerKey names the setting of the scheduler that stands before the disks.
func schedulerKey(below controller.Config) string {
	if below.Software() {
		return "member_scheduler"
	}
	return "scheduler"
}

// withoutParameters leaves out the assignments whose meaning depends on the spec that they apply to.
func withoutParameters(assignments []Assignment) []Assignment {
	return slices.DeleteFunc(slices.Clone(assignments), func(a Assignment) bool {
		return strings.Contains(a.Key, ".") && !strings.HasPrefix(a.Key, "workload.")
	})
}

// glance returns the captured block layer as far as a quick look shows it, or nil.
func (s *Session) glance(ctx context.Context, run *plannedRun) *validate.Layer {
	if run.input.path == "" || !run.input.info.HasCompletions {
		return nil
	}
	layer, _ := s.glances.Get(run.settings.machineKey(), func(inputKey) (*validate.Layer, error) {
		layer, err := captured.Glance(ctx, run.input.path, run.input.reading)
		if errors.Is(err, context.Canceled) {
			return nil, err
		}
		return layer, nil
	})
	return layer
}

// unlikeCapture says how a run's block layer differs from the captured one: in any setting, or only in those left to their defaults.
func (s *Session) unlikeCapture(ctx context.Context, run *plannedRun, evenGiven bool) string {
	r, given := &run.record, run.settings.spec(schedulerKey(run.machine.Controller))
	checkScheduler, checkDepth := evenGiven || *given == "", evenGiven || run.settings.QueueDepth == 0
	if !checkScheduler && !checkDepth {
		return ""
	}
	layer := s.glance(ctx, run)
	if layer == nil || layer.Stacked {
		return ""
	}
	var was, is []string
	name := func(text string) string { return text[:strings.IndexByte(text+":", ':')] }
	if ours := name(run.diskScheduler()); checkScheduler && layer.Scheduler.Basis == validate.Seen && name(layer.Scheduler.Value) != ours {
		was, is = append(was, name(layer.Scheduler.Value)), append(is, ours)
	}
	if depth := layer.QueueDepth; checkDepth && depth.Basis == validate.Seen && depth.Value != r.QueueDepth {
		was, is = append(was, "queue depth "+strconv.Itoa(depth.Value)), append(is, "queue depth "+strconv.Itoa(r.QueueDepth))
	}
	if was == nil {
		return ""
	}
	return fmt.Sprintf("the captured machine had %s, not %s", strings.Join(was, " and "), strings.Join(is, " and "))
}

// noteUnlikeBaselines warns where an input's first run, against which the others are ranked, is not the captured machine.
func (s *Session) noteUnlikeBaselines(ctx context.Context, runs []*plannedRun) {
	warnings := map[*input]string{}
	for _, run := range runs {
		if run.settings.AsCaptured {
			continue
		}
		if unlike := s.unlikeCapture(ctx, run, false); unlike != "" {
			run.doubts = append(run.doubts, trust.Doubt{Level: trust.Unsound, Reason: "It runs on defaults, but " + unlike + ".", Remedy: trust.UseAsCaptured})
		}
		if _, seen := warnings[run.input]; !seen {
			warnings[run.input] = s.unlikeCapture(ctx, run, len(runs) > 1)
		}
		if unlike := warnings[run.input]; unlike != "" {
			run.record.Warnings = append(run.record.Warnings, "the baseline is unlike the capture: "+unlike+" (--as-captured starts from that machine)")
		}
	}
}
