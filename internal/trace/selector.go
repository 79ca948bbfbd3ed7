package trace

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"blksim/blockio"
	"blksim/internal/trace/health"
	"blksim/internal/trace/table"
)

// selector is the last stage of every format: it filters, holds to one device and numbers the requests.
type selector struct {
	capture *capture
	source  rowSource
	filter  *filter

	device string
	// offered counts the requests of wanted devices, and kept those that passed the filter.
	offered, kept  int64
	latest         blockio.Time
	hasCompletions bool
	// unfinished is the number of the latest to be kept without a completion, from 1.
	unfinished int64
	// cutBefore and cutAfter say that a window of time has left some out.
	cutBefore, cutAfter bool
	// marked is what the rows themselves say of that.
	marked table.Cut
	ended  bool
}

func newSelector(c *capture) *selector {
	s := &selector{capture: c, source: c.rows, filter: c.filter}
	if c.events != nil {
		s.source = newJoinedSource(c)
	}
	return s
}

func (s *selector) read(rows []Row) (int, error) {
	for !s.ended {
		n, err := s.source.read(rows)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return 0, err
		}
		if n, err = s.keep(rows[:n]); n > 0 || err != nil {
			return n, err
		}
	}
	if s.kept == 0 {
		return 0, s.explainEmpty()
	}
	return 0, io.EOF
}

// keep moves the wanted rows to the front, and returns their number.
func (s *selector) keep(rows []Row) (int, error) {
	n, selects, oneDevice := 0, s.capture.options.Selects(), !s.capture.options.AllDevices
	for i := range rows {
		row := &rows[i]
		if !s.filter.wantsDevice(row.Device) {
			continue
		}
		s.offered, s.latest, s.marked = s.offered+1, row.Queued, s.marked|row.Cut
		if selects && !s.filter.keepsRequest(&row.Request) {
			s.cutBefore, s.cutAfter = s.cutBefore || row.Queued < s.capture.options.From, s.cutAfter || s.filter.isPast(row.Queued)
			// The rest need not be read once the only device of interest is past the window.
			s.ended = s.ended || s.capture.options.Device != "" && s.filter.isPast(row.Queued) ||
				oneDevice && s.kept > 0 && row.Device == s.device && s.filter.isPast(row.Queued-patienceAfterWindow)
			continue
		}
		if s.kept == 0 {
			s.device = row.Device
		} else if oneDevice && row.Device != s.device {
			return 0, s.severalDevices(rows[i:])
		}
		row.ID = s.kept
		s.kept++
		if row.Completed == blockio.Unknown {
			s.unfinished = s.kept
		} else {
			s.hasCompletions = true
		}
		if n != i {
			rows[n] = *row
		}
		n++
	}
	return n, nil
}

// patienceAfterWindow gives another device's requests time to show that the choice of device is not clear.
const patienceAfterWindow = 10 * blockio.Second

// severalDevices reads a little further, to list the choices.
func (s *selector) severalDevices(rows []Row) error {
	const batchesToSurvey = 200
	devices, buffer := []string{s.device}, make([]Row, batchSize)
	for range batchesToSurvey {
		for i := range rows {
			if len(devices) <= health.ListLength && !slices.Contains(devices, rows[i].Device) {
				devices = append(devices, rows[i].Device)
			}
		}
		n, err := s.source.read(buffer)
		if rows = buffer[:n]; err != nil {
			break
		}
	}
	return fmt.Errorf("%s: has requests for several devices (%s); pick one with --device", s.capture.name, s.listDevices(devices))
}

// listDevices gives some devices, and all that have files of their own, by name where they have one.
func (s *selector) listDevices(devices []string) string {
	labels := map[string]string{}
	for _, device := range devices {
		labels[device] = device
	}
	if joined, ok := s.source.(*joinedSource); ok {
		for device, id := range joined.names {
			if labels[id] != "" {
				labels[id] = s.capture.label(device)
			}
		}
		for device := range s.capture.events.DeviceNames() {
			labels[device.String()] = s.capture.label(device)
		}
	}
	return health.ListSome(slices.Sorted(maps.Values(labels)))
}

func (s *selector) explainEmpty() error {
	name, options := s.capture.name, &s.capture.options
	switch {
	case s.offered > 0:
		return fmt.Errorf("%s: none of the requests passes the filters (%d read, the last at %v)", name, s.offered, s.latest)
	case options.Device != "" && len(s.filter.devices) > 0:
		return fmt.Errorf("%s: no requests for device %s; the trace has %s", name, options.Device, s.listDevices(s.filter.devices))
	case options.Device != "" && s.capture.events == nil:
		return fmt.Errorf("%s: no requests for device %s; the trace names no devices", name, options.Device)
	case s.capture.events == nil || s.capture.events.Health().Events == 0:
		if defects := s.capture.Defects(0); len(defects) > 0 && s.capture.events == nil {
			return fmt.Errorf("%s: holds no I/O: %s", name, defects[0].Message)
		}
		return fmt.Errorf("%s: holds no I/O", name)
	case options.AllowEmpty:
		return io.EOF
	}
	var info Info
	if s.source.describe(&info); len(info.Defects) > 0 {
		return fmt.Errorf("%s: holds no requests: %s; %s", name, info.Defects[0].Message, info.Defects[0].Effect)
	}
	return fmt.Errorf("%s: holds no requests among its %d events", name, s.capture.events.Health().Events)
}

func (s *selector) describe(info *Info) {
	info.Requests, info.HasCompletions = s.kept, s.hasCompletions
	if !s.capture.options.AllDevices {
		info.Device = s.device
	}
	s.source.describe(info)
	if s.kept == 0 {
		info.Defects = append(info.Defects, Defect{Kind: "no_requests", Count: 1, Message: "the capture holds no requests", Effect: "there is nothing to replay"})
	}
}

// describeEnds follows the source's description. A capture that is cut short was most likely begun at no special moment either.
func (s *selector) describeEnds(info *Info) {
	// One of so few last requests seldom loses its completion by chance.
	const last = 32
	counts := info.Counts[s.device]
	info.EndsAmid = s.hasCompletions && (s.cutAfter || s.marked&table.CutEnd != 0 || s.unfinished > max(s.kept-last, 0))
	info.HidesEnds = s.hasCompletions && s.capture.events == nil && (!s.capture.ownTable || s.marked == table.CutUnknown)
	info.BeginsAmid = s.cutBefore || s.marked&table.CutStart != 0 || info.EndsAmid && !s.cutAfter && s.marked == 0 || counts.OrphanCommands+counts.OrphanCompletions > 0 && counts.Lost == 0
}
