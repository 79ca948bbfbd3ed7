package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"blksim/diskmodel"
	"blksim/internal/experiment"
	"blksim/internal/machine"
	"blksim/internal/spec"
)

// whatIfs are the flags that may be repeated to make a grid, outermost axis first.
var whatIfs = []struct{ name, usage string }{
	{"disk", "disk `profile`: a name, a file, or constant:latency=4ms (default " + diskmodel.Default + ")"},
	{"controller", "array controller `spec`: plain, p600 or md (default " + machine.DefaultController + ")"},
	{"array", "array `spec`, such as raid5:disks=8,chunk=64k (default " + machine.DefaultArray + ")"},
	{"scheduler", "scheduler `spec`, such as cfq:slice_idle=0 (default " + machine.DefaultScheduler + "; compare runs all)"},
	{"member-scheduler", "scheduler `spec` on each member under --controller md (default " + machine.DefaultScheduler + ")"},
	{"queue-depth", "most `commands` in the device at once (default 32, or all that an NVMe drive takes)"},
	{"nr-requests", "request `slots` (default: the kernel's own)"},
	{"max-sectors-kb", "largest command, in `KiB` (default: the kernel's own)"},
	{"wbt-lat-usec", "writeback throttling's target read latency, in `microseconds`; 0 is off (default: the kernel's own)"},
	{"cpus", "how many `CPUs` the programs compute on (default: as many as the capture shows)"},
	{"stripe-aware", "never merge across a chunk boundary; =false,true compares both"},
	{"mode", "replay `mode`: closed, open, saturate or per-process (default closed if the trace has completions)"},
	{"speed", "divide timestamps and think times by this `factor` (default 1)"},
	{"seed", "`number` that varies the platters' starting angles, the kernel's timing and a generator's choices (default 0)"},
	{"fit", "`how` to meet a trace larger than the array: grow, wrap or error (default grow)"},
}

const cgroupUsage = "`rule` that puts a process in a cgroup or gives one a weight for bfq, such as rsync=/batch or /batch=10"

func withoutDefault(usage string) string {
	usage, _, _ = strings.Cut(usage, " (default")
	return usage
}

type whatIfFlags struct {
	cmd   *cobra.Command
	trace *traceFlags
}

// addWhatIfFlags adds the what-if flags, and those for reading a trace.
func addWhatIfFlags(cmd *cobra.Command) *whatIfFlags {
	flags := cmd.Flags()
	for _, w := range whatIfs {
		flags.StringArray(w.name, nil, w.usage)
	}
	flags.Lookup("stripe-aware").NoOptDefVal = "true"
	flags.StringArray("ioprio", nil, "I/O priority `rule` by pid or name, such as 1234=rt:4 or rsync=idle")
	flags.StringArray("cgroup", nil, cgroupUsage)
	flags.StringArray("set", nil, "any setting as `key=value`, such as workload.numjobs=64 or array.chunk=16k")
	flags.Bool("as-captured", false, "take every setting that is not given from the captured machine, with a device calibrated from the capture")
	completeSpecs(cmd)
	return &whatIfFlags{cmd, addTraceFlags(cmd)}
}

func (f *whatIfFlags) values(name string) []string {
	values, _ := f.cmd.Flags().GetStringArray(name)
	return values
}

// apply overrides a grid with the flags that were given.
func (f *whatIfFlags) apply(grid *experiment.Grid) error {
	for _, w := range whatIfs {
		var values []string
		for _, value := range f.values(w.name) {
			// Within a spec's parameters or a path, a comma is not a list.
			if w.name == "disk" || strings.ContainsAny(value, ":=") {
				values = append(values, value)
			} else {
				values = append(values, strings.Split(value, ",")...)
			}
		}
		if slices.Contains(values, "") {
			return spec.Errorf("--%s has an empty value", w.name)
		}
		if len(values) > 0 {
			grid.Override(experiment.Vary(w.name, values...))
		}
	}
	if flag := f.cmd.Flags().Lookup("as-captured"); flag.Changed {
		grid.Override(experiment.Fix(flag.Name, flag.Value.String()))
	}
	for _, name := range []string{"ioprio", "cgroup"} {
		if rules := f.values(name); len(rules) > 0 {
			grid.Override(experiment.Fix(name, rules...))
		}
	}
	for _, group := range groupByKey(f.trace.changed()) {
		grid.Override(experiment.Fix(group[0], group[1:]...))
	}
	var pairs [][2]string
	for _, pair := range f.values("set") {
		key, value, _ := strings.Cut(pair, "=")
		if key == "" || value == "" {
			return spec.Errorf("--set %q: want key=value", pair)
		}
		pairs = append(pairs, [2]string{key, value})
	}
	for _, group := range groupByKey(pairs) {
		grid.Override(experiment.Vary(group[0], group[1:]...))
	}
	return nil
}

// single returns the grid of one run on an input.
func (f *whatIfFlags) single(input string) (experiment.Grid, error) {
	grid := experiment.Grid{Axes: []experiment.Axis{experiment.Fix("input", input)}}
	if err := f.apply(&grid); err != nil {
		return grid, err
	}
	for _, axis := range grid.Axes {
		if len(axis.Levels) > 1 {
			return grid, spec.Errorf("%s takes one %s; blksim compare tries several", f.cmd.Name(), axis.Name)
		}
	}
	return grid, nil
}

// groupByKey returns, for each key in order of appearance, the key followed by its values.
func groupByKey(pairs [][2]string) (groups [][]string) {
	for _, pair := range pairs {
		at := slices.IndexFunc(groups, func(group []string) bool { return group[0] == pair[0] })
		if at < 0 {
			at, groups = len(groups), append(groups, []string{pair[0]})
		}
		groups[at] = append(groups[at], pair[1])
	}
	return groups
}
