package calibrate

import (
	"testing"

	"blksim/blktrace"
	"blksim/blockio"
)

// tapped shows a tap one write a millisecond on each of some devices. Each takes half of that.
func tapped(writes int, devices ...blktrace.Device) *Tap {
	var tap Tap
	var batch []blktrace.Event
	for i := range writes {
		for step, action := range []blktrace.Action{blktrace.Queue, blktrace.Issue, blktrace.Complete} {
			at := blockio.Time(i)*blockio.Millisecond + []blockio.Time{0, 10, 510}[step]*blockio.Microsecond
			for _, device := range devices {
				batch = append(batch, blktrace.Event{Time: at, Sector: blockio.Sector(8 + 16*i), Bytes: 4096, Device: device, Action: action, Category: blktrace.Write})
			}
		}
		if len(batch) > 1000 || i == writes-1 {
			tap.Events(batch)
			batch = batch[:0]
		}
	}
	tap.Events(nil)
	return &tap
}

func TestATapSamplesAllThroughALongCapture(t *testing.T) {
	const writes = 3 * mostStretches * stretchLength
	s := tapped(writes, blktrace.NewDevice(8, 0)).Sample("sda", "8,0")
	commands := s.commands()
	for _, c := range commands {
		if c.Sectors != 8 || c.Completed-c.Dispatched != 500*blockio.Microsecond {
			t.Fatalf("%+v", c)
		}
	}
	last := commands[len(commands)-1]
	if n := len(commands); n < mostStretches*stretchLength/2 || n > mostStretches*stretchLength || last.Sector < 15*writes || s.written < 0.99*8*writes {
		t.Errorf("%d commands, up to sector %d, with %g sectors written", n, last.Sector, s.written)
	}
}

func TestATapGivesOnlyTheCommandsOfOneDevice(t *testing.T) {
	sda, sdb := blktrace.NewDevice(8, 0), blktrace.NewDevice(8, 16)
	if s := tapped(300, sda).Sample("sda", "8,0"); s == nil || len(s.commands()) != 300 {
		t.Errorf("a short capture gave %v", s)
	}
	if tapped(300, sda).Sample("sda", "8,16") != nil || tapped(300, sda, sdb).Sample("sda", "8,16") != nil {
		t.Error("another device's commands were given")
	}
}
