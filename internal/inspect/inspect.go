// Package inspect describes what happened in a capture, and how sound it is.
//
// Its latencies have btt's names. Q2D is a request's wait before its first piece
// was issued, D2C the time from then until its last piece completed, and Q2C both.
package inspect

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"blksim/blktrace"
	"blksim/internal/record/recording"
	"blksim/internal/trace"
	"blksim/internal/waits"
)

// detailedDevices is how many devices get distributions, which take some hundreds of kilobytes each.
const detailedDevices = 256

// waitDevices is how many devices have their processes' waits followed, which takes some megabytes each.
const waitDevices = 8

// Report describes a capture.
type Report struct {
	Input  string `json:"input"`
	Format string `json:"format"`
	// Events is nil for a format that records only requests.
	Events *int64 `json:"events"`
	// CPUs is how many the capture shows, or nil if its format does not say.
	CPUs *int `json:"cpus"`
	// System is the machine that a recording was made on.
	System *recording.System `json:"system,omitempty"`
	// Devices are in order of their number of requests, the most first.
	Devices []Device       `json:"devices"`
	Health  []trace.Defect `json:"health"`
	// Warnings are Health as lines for standard error.
	Warnings []string `json:"-"`
	// Page is the path of report.html, if one was written.
	Page string `json:"report,omitempty"`
}

// Run reads a trace and describes each of its devices.
func Run(ctx context.Context, path string, options trace.Options) (*Report, error) {
	options.AllDevices = true
	return run(ctx, path, options, func(*trace.Row) error { return nil })
}

// run also shows each request to visit.
func run(ctx context.Context, path string, options trace.Options, visit func(*trace.Row) error) (*Report, error) {
	// The decoding goroutine owns commands until the trace has been read.
	commands, devices := map[string]*commandTally{}, map[string]*deviceTally{}
	options.AllowEmpty = true
	options.ReplayFrom = cmp.Or(options.ReplayFrom, blktrace.Complete)
	options.OnCommand = func(device string) func(blktrace.Command) {
		commands[device] = new(commandTally)
		return commands[device].add
	}
	var current *deviceTally
	var cpus func() int
	options.OnOpen = func(r *trace.Reader) { cpus = r.CPUs }
	info, err := trace.Each(ctx, path, options, func(row *trace.Row) error {
		if current == nil || row.Device != current.name {
			if current = devices[row.Device]; current == nil {
				current = newDeviceTally(row.Device, len(devices) < detailedDevices)
				if len(devices) < waitDevices && !options.Selects() {
					current.waits = waits.NewTally(cpus)
				}
				devices[row.Device] = current
			}
		}
		current.add(&row.Request)
		return visit(row)
	})
	if err != nil {
		return nil, err
	}

	report := &Report{Input: path, Format: info.Format, Devices: []Device{}, Health: append([]trace.Defect{}, info.Defects...), Warnings: info.Warnings}
	if report.System = info.System; info.Events > 0 {
		report.Events, report.CPUs = &info.Events, &info.CPUs
	}
	for _, name := range slices.Sorted(maps.Keys(devices)) {
		device := devices[name].summary()
		device.Label = info.Names[name]
		// Commands belong to no one process, so they say nothing about a selection of requests.
		if counts, ok := info.Counts[name]; ok && !options.Selects() {
			device.Events, device.Commands = eventCounts(counts), commands[name].summary(counts, device.Elapsed)
		}
		report.Devices = append(report.Devices, device)
	}
	slices.SortStableFunc(report.Devices, func(a, b Device) int { return cmp.Compare(b.Requests, a.Requests) })
	return report, nil
}
