package validate

import (
	"context"
	"fmt"
	"slices"

	"blksim/blktrace"
	"blksim/internal/spec"
	"blksim/internal/trace"
)

// Capture validates the capture at a path.
func Capture(ctx context.Context, path string, reading trace.Options, options Options) (*Report, error) {
	if len(reading.PIDs)+len(reading.Processes)+len(reading.Ops) > 0 {
		return nil, spec.Errorf("validate needs everything that the scheduler and the disk saw, so it takes no --pid, --process or --op")
	}
	reading.Messages = true
	events, err := trace.OpenEvents(ctx, path, reading)
	if err != nil {
		return nil, err
	}
	defer events.Close()
	options.recordedCgroups = events.Cgroups()
	report, err := run(ctx, path, &oneDevice{source: events, name: path}, options)
	if err == nil {
		report.Warnings = append(events.Info().Warnings, report.Warnings...)
	}
	return report, err
}

// oneDevice keeps the events of the only device that has a scheduler. Those stacked on it, such as md and dm, have none.
type oneDevice struct {
	source blktrace.Source
	name   string
	device blktrace.Device
	chosen bool
	// passed sums up the events that came before any command.
	passed signs
}

func (o *oneDevice) Read(events []blktrace.Event) (int, error) {
	for {
		n, err := o.source.Read(events)
		if err != nil {
			return 0, err
		}
		for i := range events[:n] {
			if err := o.choose(&events[i]); err != nil {
				return 0, err
			}
		}
		kept := slices.DeleteFunc(events[:n], func(e blktrace.Event) bool { return !o.chosen || e.Device != o.device })
		if len(kept) > 0 {
			return len(kept), nil
		}
	}
}

func (o *oneDevice) choose(e *blktrace.Event) error {
	if e.Action != blktrace.GetRequest && e.Action != blktrace.Insert && e.Action != blktrace.Issue {
		if !o.chosen && e.Action != blktrace.Message {
			o.device = e.Device
			o.passed.observe(e)
		}
		return nil
	}
	if o.chosen && e.Device != o.device {
		return fmt.Errorf("%s: has commands for several devices, among them %v and %v; pick one with --device", o.name, o.device, e.Device)
	}
	o.device, o.chosen = e.Device, true
	return nil
}
