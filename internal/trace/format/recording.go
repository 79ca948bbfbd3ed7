package format

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"blksim/blktrace"
	"blksim/internal/record/recording"
	"blksim/internal/record/threads"
	"blksim/internal/trace/files"
	"blksim/internal/trace/health"
)

const formatRecording = "recording"

var recorded = &format{name: formatRecording, summary: "a file of blksim record, with wake-ups, priorities and the machine's settings", open: openRecording}

func isRecording(in *files.Input) bool {
	return string(in.Head(len(files.RecordingMagic))) == files.RecordingMagic
}

func openRecording(c *opening) error {
	in := c.files.Inputs[0]
	reader, err := recording.NewReader(in.Name, in)
	if err != nil {
		return err
	}
	system := &reader.Header.System
	device := system.Main()
	if c.options.Device != "" {
		if device = system.Device(c.options.Device); device == nil {
			var names []string
			for i := range system.Devices {
				names = append(names, system.Devices[i].Describe())
			}
			return fmt.Errorf("%s: no requests for device %s; the recording has %s", in.Name, c.options.Device, strings.Join(names, ", "))
		}
	}
	reader.Lenient, c.options.Events.InOrder = c.options.Lenient, true
	c.Recording, c.Device = reader, device.Number().String()
	if device == system.Main() {
		c.Threads = &threads.Journal{Backlog: system.WritebackBacklog()}
		reader.OnThread = c.Threads.Add
	}
	c.Events = blktrace.Order(&recordedEvents{reader: reader, name: in.Name, tally: c.tally, journal: c.Threads}, c.options.Events)
	return nil
}

// recordedEvents adds a recording's defects to a tally as it is read.
type recordedEvents struct {
	reader *recording.Reader
	name   string
	tally  *health.Tally
	// journal may be nil.
	journal *threads.Journal
	ended   bool
}

func (r *recordedEvents) Read(events []blktrace.Event) (int, error) {
	n, err := r.reader.Read(events)
	if n > 0 && r.journal != nil {
		r.journal.Anchor(events[0].Time)
	}
	r.tally.ReportedLost, r.tally.SkippedBytes = r.reader.Dropped, r.reader.SkippedBytes
	if errors.Is(err, io.EOF) && !r.ended {
		if r.ended = true; r.reader.Summary == nil {
			r.tally.CutFiles = append(r.tally.CutFiles, r.name)
		}
	}
	return n, err
}
