package trace

import (
	"context"
	"errors"
	"fmt"
	"io"

	"blksim/blktrace"
)

// capture is an opened trace of any format. One of events and rows is set.
type capture struct {
	name    string
	options Options
	files   fileSet
	filter  *filter
	format  string
	events  *blktrace.Timeline
	// ahead, if set, is reading events on another goroutine.
	ahead *pipe[blktrace.Event]
	rows  rowSource
	health
}

func openCapture(ctx context.Context, path string, options Options) (*capture, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	c := &capture{name: path, options: options, files: fileSet{ctx: ctx, lenient: options.Lenient}}
	if path == "-" {
		c.name = "standard input"
	}
	inputs, err := c.openInputs(path)
	if err == nil {
		c.filter = newFilter(c.options)
		err = c.openFormat(inputs)
	}
	if err != nil {
		return nil, errors.Join(err, c.files.close())
	}
	return c, nil
}

func (c *capture) openInputs(path string) ([]*input, error) {
	paths := []string{path}
	if path != "-" {
		var err error
		if paths, err = locate(path); err != nil {
			return nil, err
		}
	}
	inputs, err := c.openEach(paths, func(path string) (*input, error) { return c.files.open(path, c.options.Stdin) })
	const tarBlock = 512
	if err != nil || len(inputs) > 1 || !isTar(inputs[0].head(tarBlock)) {
		return inputs, err
	}
	names, members, err := c.files.unpack(inputs[0], &c.Damage)
	if err == nil {
		names, err = pickFiles(c.name, names)
	}
	if err != nil {
		return nil, err
	}
	return c.openEach(names, func(name string) (*input, error) { return c.files.openSection(name, members[name]) })
}

func (c *capture) openEach(paths []string, open func(string) (*input, error)) ([]*input, error) {
	if len(paths) > MaxFiles {
		return nil, fmt.Errorf("%s: %w", c.name, errTooManyFiles)
	}
	var byName bool
	if paths, c.missingFiles, byName = arrange(paths, c.options.Device); byName {
		c.options.Device = ""
	}
	var inputs []*input
	for _, path := range paths {
		in, err := open(path)
		if errors.Is(err, io.ErrUnexpectedEOF) && len(paths) > 1 {
			c.CutFiles = append(c.CutFiles, path)
			continue
		} else if err != nil {
			return nil, err
		}
		inputs = append(inputs, in)
	}
	if len(inputs) == 0 {
		return nil, fmt.Errorf("%s: every file is cut short before its first record", c.name)
	}
	return inputs, nil
}

// openBinary merges files of blktrace records.
func (c *capture) openBinary(inputs []*input) error {
	// Reads are large enough to make system calls cheap, yet fit the processor's cache.
	const largestBuffer, allBuffers = 64 << 10, 32 << 20
	options := blktrace.DecoderOptions{
		Lenient: c.options.Lenient, Messages: c.options.Messages, BufferSize: min(largestBuffer, allBuffers/len(inputs)),
	}
	sources := make([]blktrace.Source, len(inputs))
	bases := map[blktrace.Device]string{}
	for i, in := range inputs {
		decoder := blktrace.NewDecoder(in.name, in, options, &c.Damage)
		file, perCPU := parseCPUFile(in.name)
		device, interleaved := decoder.Preview()
		if other, seen := bases[device]; seen && device != 0 && other != file.base {
			return fmt.Errorf("%s: holds more than one capture of device %v (%s and %s); name one", c.name, device, other, file.base)
		}
		bases[device] = file.base
		if len(inputs) == 1 && (!perCPU || interleaved) {
			sources[i] = blktrace.Sort(blktrace.Despike(decoder, true, &c.Damage))
		} else {
			sources[i] = blktrace.Despike(decoder, false, &c.Damage)
		}
	}
	c.format, c.events = formatBinary, blktrace.NewTimeline(blktrace.Merge(sources))
	return nil
}

// readEvents is the Timeline's Read, with every error naming the trace.
func (c *capture) readEvents(events []blktrace.Event) (int, error) {
	n, err := c.events.Read(events)
	if errors.Is(err, blktrace.ErrTooManyProcesses) {
		err = fmt.Errorf("%s: %w", c.name, err)
	}
	return n, err
}

// describe completes info, after the sources have added their parts.
func (c *capture) describe(info *Info) {
	info.Format = c.format
	if c.events != nil {
		info.Events = c.events.Events()
		c.lostEvents, c.ClockSteps = c.events.LostEvents(), c.ClockSteps+c.events.ClockSteps()
	}
	info.Defects = append(c.defects(), info.Defects...)
	for _, defect := range info.Defects {
		info.Warnings = append(info.Warnings, fmt.Sprintf("%s: %s; %s", c.name, defect.Message, defect.Effect))
	}
}
