package trace

import (
	"errors"
	"fmt"
	"io"

	"blksim/blktrace"
)

const (
	// MaxDevices admits the largest public block traces, which have some thousands of volumes.
	MaxDevices = 1 << 14
	// maxEventDevices is lower because each device has a joiner.
	maxEventDevices = 1 << 10
)

// joinedSource makes requests of an event format's events.
type joinedSource struct {
	capture *capture
	next    func() ([]blktrace.Event, error)
	byID    map[blktrace.Device]*joinedDevice
	devices []*joinedDevice
	ended   bool
}

type joinedDevice struct {
	blktrace.Joiner
	name   string
	wanted bool
}

func newJoinedSource(c *capture) *joinedSource {
	s := &joinedSource{capture: c, byID: map[blktrace.Device]*joinedDevice{}}
	if c.options.To == 0 {
		c.ahead = startPipe(c.files.ctx, c.readEvents)
		s.next = c.ahead.next
		return s
	}
	// Reading may stop early, and the defects found must not depend on how far another goroutine had got.
	batch := make([]blktrace.Event, batchSize)
	s.next = func() ([]blktrace.Event, error) {
		n, err := c.readEvents(batch)
		return batch[:n], err
	}
	return s
}

func (s *joinedSource) read(rows []Row) (int, error) {
	n := s.collect(rows)
	// Stopping at half full leaves room for what the next events release.
	for n < (len(rows)+1)/2 && !s.ended {
		if err := s.feed(); err != nil {
			return 0, err
		}
		n += s.collect(rows[n:])
	}
	if n == 0 {
		return 0, io.EOF
	}
	return n, nil
}

func (s *joinedSource) collect(rows []Row) int {
	n, held := 0, 0
	for _, d := range s.devices {
		held += d.Held()
	}
	for _, d := range s.devices {
		// The devices share one limit, and those over their share give way.
		for crowded := held > 2*blktrace.MaxHeld; n < len(rows); {
			if crowded && d.Held() > blktrace.MaxHeld/len(s.devices) {
				d.Release()
			}
			if !d.Next(&rows[n].Request) {
				break
			}
			if d.Birth() != blktrace.Complete || s.capture.options.ReplayFrom == blktrace.Complete {
				rows[n].Device = d.name
				n++
			}
		}
	}
	return n
}

func (s *joinedSource) feed() error {
	events, err := s.next()
	if s.ended = errors.Is(err, io.EOF); s.ended {
		for _, d := range s.devices {
			d.Finish()
		}
		return nil
	}
	for len(events) > 0 && err == nil {
		id, run := events[0].Device, 1
		for run < len(events) && events[run].Device == id {
			run++
		}
		var d *joinedDevice
		if d, err = s.device(id); err == nil && d.wanted {
			d.Add(events[:run])
		}
		events = events[run:]
	}
	return err
}

func (s *joinedSource) device(id blktrace.Device) (*joinedDevice, error) {
	if d := s.byID[id]; d != nil {
		return d, nil
	}
	if len(s.devices) == maxEventDevices {
		return nil, fmt.Errorf("%s: more than the limit of %d devices", s.capture.name, maxEventDevices)
	}
	options := &s.capture.options
	d := &joinedDevice{name: id.String(), wanted: s.capture.filter.wantsDevice(id.String())}
	d.FromIssue = options.ReplayFrom == blktrace.Issue
	if options.OnCommand != nil && d.wanted {
		d.OnCommand = options.OnCommand(d.name)
	}
	s.byID[id], s.devices = d, append(s.devices, d)
	return d, nil
}

func (s *joinedSource) describe(info *Info) {
	info.Counts = map[string]blktrace.Counts{}
	var active []*joinedDevice
	for _, d := range s.devices {
		if d.Birth() != 0 {
			info.Counts[d.name], active = d.Counts, append(active, d)
		}
	}
	for _, d := range active {
		if info.Device != "" && info.Device != d.name {
			continue
		}
		for _, defect := range joinDefects(d.Birth(), d.Counts, s.capture.options.ReplayFrom) {
			if len(active) > 1 {
				defect.Message = fmt.Sprintf("device %s: %s", d.name, defect.Message)
			}
			info.Defects = append(info.Defects, defect)
		}
	}
}
