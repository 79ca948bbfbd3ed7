package blktrace

import (
	"fmt"

	"blksim/blockio"
)

// maxDevices is low because each device's requests are followed apart.
const maxDevices = 1 << 10

var errTooManyDevices = fmt.Errorf("more than the limit of %d devices", maxDevices)

// Joiner makes requests of events. Call Add with some events in time order, then Next until no
// request is ready, and so on; after the last events, call Finish and Next again. The zero value is ready to use.
type Joiner struct {
	// From is Issue for a request per command rather than per submission, or Complete to
	// accept a capture that has nothing but completions.
	From Action
	// Wants, if set, is asked once about each device. The events of the others are ignored.
	Wants func(Device) bool
	// OnCommand, if set, is asked for each wanted device's observer of commands.
	OnCommand func(Device) func(Command)
	// Cgroups, if set, gives the group that an event's Cgroup stands for. Otherwise every request is in the root group.
	Cgroups func(id uint64) *blockio.Cgroup

	// byID holds nil for a device that is not wanted.
	byID    map[Device]*joiner
	devices []*joiner
	// turn is the first device that may have a request ready.
	turn int
	// crowded is set while the devices together hold too much.
	crowded bool
}

// Add takes the next events. It fails past 1,024 devices.
func (j *Joiner) Add(events []Event) error {
	for len(events) > 0 {
		id, run := events[0].Device, 1
		for run < len(events) && events[run].Device == id {
			run++
		}
		d, known := j.byID[id]
		if !known {
			if len(j.byID) == maxDevices {
				return errTooManyDevices
			}
			d = j.addDevice(id)
		}
		if d != nil {
			d.Add(events[:run])
		}
		events = events[run:]
	}
	held := 0
	for _, d := range j.devices {
		held += d.Held()
	}
	j.turn, j.crowded = 0, held > 2*maxHeld
	return nil
}

func (j *Joiner) addDevice(id Device) *joiner {
	if j.byID == nil {
		j.byID = map[Device]*joiner{}
	}
	if j.byID[id] = nil; j.Wants != nil && !j.Wants(id) {
		return nil
	}
	d := &joiner{FromIssue: j.From == Issue, Cgroups: j.Cgroups, Counts: Counts{Device: id}}
	if j.OnCommand != nil {
		d.OnCommand = j.OnCommand(id)
	}
	j.byID[id], j.devices = d, append(j.devices, d)
	return d
}

// Finish declares that there are no more events, so that Next gives every request.
func (j *Joiner) Finish() {
	for _, d := range j.devices {
		d.Finish()
	}
	j.turn = 0
}

// Next fills in a request, all but its ID, and returns its device and whether one was ready.
// Each device's requests come in the order that they were queued.
func (j *Joiner) Next(out *blockio.Request) (Device, bool) {
	for j.turn < len(j.devices) {
		d := j.devices[j.turn]
		// The devices share one limit, and those over their share give way.
		if j.crowded && d.Held() > maxHeld/len(j.devices) {
			d.Release()
		}
		if !d.Next(out) {
			j.turn++
		} else if d.Counts.Birth != Complete || j.From == Complete {
			return d.Counts.Device, true
		}
	}
	return 0, false
}

// Counts describes each device that had any I/O. It is complete once Next has given every request.
func (j *Joiner) Counts() []Counts {
	var all []Counts
	for _, d := range j.devices {
		if d.Counts.Birth != 0 {
			all = append(all, d.Counts)
		}
	}
	return all
}
