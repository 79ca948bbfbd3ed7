package calibrate

import (
	"blksim/blktrace"
	"blksim/blockio"
)

// Tap samples a device's commands from events that are being read for another purpose, so that a long capture
// is decoded once. It joins only the events of the stretches that the sample keeps. The zero value is ready for use.
type Tap struct {
	sample Sample
	// joiner is nil between stretches.
	joiner *blktrace.Joiner
	device blktrace.Device
	// failed says that the commands were not all of one device.
	failed bool
}

// Events takes the capture's next events, or none at its end.
func (t *Tap) Events(events []blktrace.Event) {
	ended := len(events) == 0
	for t.joiner == nil && len(events) > 0 {
		if e := &events[0]; e.Action == blktrace.Issue && e.Device == t.device && e.Category&blktrace.Passthrough == 0 && !t.sample.wantsNext() {
			t.sample.pass(e.Op(), e.Sector, e.Sectors())
		} else if t.sample.wantsNext() {
			t.joiner = &blktrace.Joiner{From: blktrace.Issue}
			break
		}
		events = events[1:]
	}
	if t.joiner == nil || t.failed {
		return
	}
	if t.failed = t.joiner.Add(events) != nil; ended {
		t.joiner.Finish()
	}
	var command blockio.Request
	for device, ready := t.joiner.Next(&command); ready; device, ready = t.joiner.Next(&command) {
		t.failed = t.failed || t.sample.timed > 0 && device != t.device
		// Each joiner numbers its commands afresh, and equal numbers would be taken for one command.
		t.device, command.CommandID = device, blockio.Unknown
		t.sample.Add(&command)
	}
	if !t.sample.wantsNext() {
		t.joiner = nil
	}
}

// Sample returns the commands of the device with a number such as "8,0", or nil if the events did not give them.
// The path names the trace in errors.
func (t *Tap) Sample(path, device string) *Sample {
	if t.failed || !t.sample.dispatches || t.sample.timed == 0 || t.device.String() != device {
		return nil
	}
	t.sample.path = path
	return &t.sample
}
