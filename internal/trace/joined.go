package trace

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"blksim/blktrace"
)

// joinedSource makes requests of an event format's events.
type joinedSource struct {
	capture *capture
	next    func() ([]blktrace.Event, error)
	joiner  blktrace.Joiner
	ended   bool
	// cpusAhead is how many CPUs the decoder has seen. Until that grows, no event need be searched for a new one.
	cpusAhead atomic.Int64
	// name is that of the latest request's device.
	device blktrace.Device
	name   string
	names  map[blktrace.Device]string
}

func newJoinedSource(c *capture) *joinedSource {
	s := &joinedSource{capture: c, names: map[blktrace.Device]string{}}
	s.joiner.From, s.joiner.Cgroups = c.options.ReplayFrom, c.cgroups()
	s.joiner.Wants = func(device blktrace.Device) bool {
		s.names[device] = c.deviceID(device)
		return c.filter.wantsDevice(s.names[device])
	}
	if c.options.OnCommand != nil {
		s.joiner.OnCommand = func(device blktrace.Device) func(blktrace.Command) { return c.options.OnCommand(s.names[device]) }
	}
	if c.options.To == 0 {
		c.ahead = startPipe(c.ctx, s.readEvents)
		s.next = c.ahead.next
		return s
	}
	// Reading may stop early, and the defects found must not depend on how far another goroutine had got.
	batch := make([]blktrace.Event, batchSize)
	s.next = func() ([]blktrace.Event, error) {
		n, err := s.readEvents(batch)
		return batch[:n], err
	}
	return s
}

func (s *joinedSource) readEvents(events []blktrace.Event) (int, error) {
	n, err := s.capture.readEvents(events)
	s.cpusAhead.Store(int64(s.capture.events.CPUs()))
	return n, err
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
	for n := range rows {
		device, ready := s.joiner.Next(&rows[n].Request)
		if !ready {
			return n
		}
		if device != s.device || s.name == "" {
			s.device, s.name = device, s.names[device]
		}
		rows[n].Device = s.name
	}
	return len(rows)
}

func (s *joinedSource) feed() error {
	events, err := s.next()
	if watch := s.capture.options.OnEvents; watch != nil {
		watch(events)
	}
	if s.ended = errors.Is(err, io.EOF); s.ended {
		s.joiner.Finish()
		return nil
	} else if err != nil {
		return err
	}
	if int(s.cpusAhead.Load()) > s.capture.cpus {
		for i := range events {
			s.capture.cpus = max(s.capture.cpus, int(events[i].CPU)+1)
		}
	}
	if err = s.joiner.Add(events); err != nil {
		return fmt.Errorf("%s: %w", s.capture.name, err)
	}
	return nil
}

func (s *joinedSource) describe(info *Info) {
	info.Counts, info.Names = map[string]blktrace.Counts{}, map[string]string{}
	active := s.joiner.Counts()
	for _, counts := range active {
		name := s.names[counts.Device]
		info.Names[name] = s.capture.deviceName(counts.Device)
		if info.Counts[name] = counts; info.Device != "" && info.Device != name {
			continue
		}
		for _, defect := range joinDefects(counts, s.capture.options.ReplayFrom) {
			if len(active) > 1 {
				defect.Message = fmt.Sprintf("device %s: %s", s.capture.label(counts.Device), defect.Message)
			}
			info.Defects = append(info.Defects, defect)
		}
	}
}
