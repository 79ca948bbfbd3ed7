package trace

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"blksim/blktrace"
	"blksim/internal/trace/files"
	"blksim/internal/trace/format"
	"blksim/internal/trace/health"
	"blksim/internal/trace/limit"
)

// capture is an opened trace of any format. One of events and rows is set.
type capture struct {
	ctx     context.Context
	name    string
	options Options
	files   *files.Set
	filter  *filter
	format  string
	events  *blktrace.Reader
	// ahead, if set, is reading events on another goroutine.
	ahead *pipe[blktrace.Event]
	rows  rowSource
	// cpus is how many the events that have been joined show, or the rows of a converted trace.
	cpus int
	// deviceID gives what the rows and --device call an event's device.
	deviceID func(blktrace.Device) string
	pauses   bool
	ownTable bool
	observed
	health.Tally
}

// openCapture names the process of every event if nameAll is set, rather than only of those that make requests.
func openCapture(ctx context.Context, path string, options Options, nameAll bool) (*capture, error) {
	err := options.Check()
	if err != nil {
		return nil, err
	}
	c := &capture{ctx: ctx, options: options}
	if c.files, err = files.Open(ctx, path, files.Options{Device: options.Device, Lenient: options.Lenient, Stdin: options.Stdin}, &c.Tally); err != nil {
		return nil, err
	}
	if c.name = c.files.Name; c.files.PickedByName {
		c.options.Device = ""
	}
	content := options.content()
	content.Events.NameAll = nameAll
	stream, err := format.Open(ctx, c.files, content, &c.Tally)
	if err != nil {
		return nil, errors.Join(err, c.files.Close())
	}
	c.adopt(stream, nameAll)
	if c.deviceID = stream.DeviceID; c.deviceID == nil {
		c.deviceID = blktrace.Device.String
	}
	c.filter, c.pauses, c.ownTable = newFilter(c.options), stream.Timing.Pauses, stream.Timing.Own
	if c.format, c.events = stream.Format, stream.Events; c.events == nil {
		c.rows = newOrderedRows(c, stream.Rows, stream.Timing)
	} else {
		c.cpus = max(c.cpus, c.events.CPUs())
	}
	return c, nil
}

// readEvents is the event reader's Read, with every error naming the trace.
func (c *capture) readEvents(events []blktrace.Event) (int, error) {
	n, err := c.events.Read(events)
	if errors.Is(err, limit.ErrProcesses) {
		err = fmt.Errorf("%s: %w", c.name, err)
	}
	return n, err
}

// describe completes info, after the sources have added their parts.
func (c *capture) describe(info *Info) {
	info.Format, info.System, info.CPUs = c.format, c.system(), c.cpus
	if c.recording != nil {
		info.LimitedCgroups = c.recording.Groups.Limited()
	}
	if c.events != nil {
		info.CPUs = max(c.cpus, c.events.CPUs())
		seen := c.events.Health()
		info.Events, c.LostEvents, c.SkippedBytes = seen.Events, seen.LostEvents, c.SkippedBytes+seen.SkippedBytes
		c.CutFiles, c.ClockSteps = append(c.CutFiles, seen.CutFiles...), c.ClockSteps+seen.ClockSteps
	}
	info.Defects = append(c.Defects(cmp.Or(info.Events, info.Requests)), info.Defects...)
	for _, defect := range info.Defects {
		info.Warnings = append(info.Warnings, fmt.Sprintf("%s: %s; %s", c.name, defect.Message, defect.Effect))
	}
}

// label gives a device's number, and its name too where that is known.
func (c *capture) label(device blktrace.Device) string {
	if name := c.deviceName(device); name != "" {
		return fmt.Sprintf("%s = %v", name, device)
	}
	return c.deviceID(device)
}
