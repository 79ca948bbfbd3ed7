package trace

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"blksim/blktrace"
)

// ErrNoEvents is OpenEvents's error for a format that has only requests.
var ErrNoEvents = errors.New("records requests, not block layer events")

// EventReader gives a capture's events in time order.
type EventReader struct {
	capture *capture
	cancel  context.CancelFunc
	ended   bool
}

// OpenEvents opens a blktrace, blkparse or ftrace capture as Open does. Without
// Options.Device it gives every device's events. The other filters apply to each
// event's own fields, and a completion seldom has its submitter's pid.
func OpenEvents(ctx context.Context, path string, options Options) (*EventReader, error) {
	ctx, cancel := context.WithCancel(ctx)
	c, err := openCapture(ctx, path, options, true)
	if err == nil && c.events == nil {
		err = errors.Join(fmt.Errorf("%s: the %s format %w", c.name, c.format, ErrNoEvents), c.files.Close())
	}
	if err != nil {
		cancel()
		return nil, err
	}
	return &EventReader{capture: c, cancel: cancel}, nil
}

// Read implements blktrace.Source.
func (r *EventReader) Read(events []blktrace.Event) (int, error) {
	drops := func(e blktrace.Event) bool { return r.capture.filter.dropsEvent(&e, r.capture.deviceID) }
	for !r.ended {
		n, err := r.capture.readEvents(events)
		if err != nil {
			return 0, err
		}
		r.ended = r.capture.filter.isPast(events[n-1].Time)
		if n = len(slices.DeleteFunc(events[:n], drops)); n > 0 {
			return n, nil
		}
	}
	return 0, io.EOF
}

// Info is valid once Read has returned io.EOF. It says nothing about requests.
func (r *EventReader) Info() Info {
	var info Info
	r.capture.describe(&info)
	return info
}

// Progress is as for a Reader.
func (r *EventReader) Progress() (done, total int64) { return r.capture.files.Progress() }

// Close releases the files.
func (r *EventReader) Close() error {
	r.cancel()
	return r.capture.files.Close()
}
