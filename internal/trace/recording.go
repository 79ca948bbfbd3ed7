package trace

import (
	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/recording"
	"blksim/internal/record/threads"
	"blksim/internal/trace/format"
	"blksim/internal/waits"
)

// observed is what a recording, or ftrace text with scheduler events, adds to a capture.
type observed struct {
	// recording is nil for any other format.
	recording *recording.Reader
	// threads is nil for a format without wake-ups. It fills up only if a stage wants it.
	threads *threads.Journal
	wanted  bool
}

func (c *capture) adopt(stream format.Stream, eventsOnly bool) {
	c.recording, c.threads = stream.Recording, stream.Threads
	if c.recording != nil {
		if c.cpus = c.system().CPUs; c.options.Device != "" || !c.options.AllDevices {
			c.options.Device = stream.Device
		}
		// md and dm pass each request on as it comes, so that is as near as they have to a command.
		if d := c.system().Device(c.options.Device); d != nil && d.HardwareQueues == 0 && c.options.ReplayFrom == blktrace.Issue {
			c.options.ReplayFrom = blktrace.Queue
		}
	}
	if eventsOnly {
		c.dropUnwantedThreads()
	}
}

func (o *observed) closeThreads() error {
	if o.threads == nil {
		return nil
	}
	return o.threads.Close()
}

func (o *observed) dropUnwantedThreads() {
	if !o.wanted {
		_ = o.closeThreads() // Its file is only scratch.
	}
}

// Stage returns the stage that makes steps of the trace's wake-ups, or nil if it has none. Call it before Read.
func (r *Reader) Stage(emit func(*waits.Step) error) waits.Stage {
	c := r.capture
	if c.threads == nil || c.options.ReplayFrom == blktrace.Issue || c.options.ReplayFrom == blktrace.Complete {
		return nil
	}
	// Only reading shows what text holds. An error comes again at the next Read.
	c.wanted = true
	r.unread, _ = r.Next()
	if c.wanted = c.threads.HasWakeUps(); !c.wanted {
		return nil
	}
	return threads.NewStage(c.threads, emit)
}

// System describes the captured machine as soon as the trace is open. It is nil unless the trace is a recording.
func (r *Reader) System() *recording.System { return r.capture.system() }

// System is as for a Reader.
func (r *EventReader) System() *recording.System { return r.capture.system() }

func (c *capture) system() *recording.System {
	if c.recording == nil {
		return nil
	}
	return &c.recording.Header.System
}

// Cgroups returns what gives the group that an event's Cgroup stands for, or nil unless the trace is a recording.
func (r *EventReader) Cgroups() func(uint64) *blockio.Cgroup { return r.capture.cgroups() }

func (c *capture) cgroups() func(uint64) *blockio.Cgroup {
	if c.recording == nil {
		return nil
	}
	return c.recording.Groups.Of
}

func (c *capture) deviceName(device blktrace.Device) string {
	if c.recording != nil {
		if d := c.system().Device(device.String()); d != nil {
			return d.Name
		}
	}
	return c.events.DeviceNames()[device]
}
