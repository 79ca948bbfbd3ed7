package inspect

import (
	"blksim/blockio"
	"blksim/internal/stats"
	"blksim/internal/waits"
)

// Device describes one device's requests. Nil means that the trace does not say.
type Device struct {
	Name string `json:"device"`
	// Label is the kernel's name for it, such as sda, where the capture gives that as well as a number.
	Label string `json:"name,omitempty"`
	// Elapsed runs from the first request to the last request or completion.
	Elapsed blockio.Time `json:"elapsed_ns"`
	Traffic
	Errors int64 `json:"errors"`
	// EndSector is just past the highest sector used.
	EndSector  blockio.Sector `json:"end_sector"`
	Operations []Operation    `json:"operations"`
	// Size is in sectors, as is Seek: the distance from the end of one request to the start of the next.
	Size *Spread `json:"size_sectors"`
	Seek *Seeks  `json:"seek_sectors"`
	// Outstanding counts the requests that are queued but not complete, over time.
	Outstanding *Depth       `json:"outstanding"`
	Commands    *Commands    `json:"commands"`
	Events      *EventCounts `json:"events"`
	// Processes are in order of their number of requests, the most first.
	Processes []Process `json:"processes"`
	// Waits says who waits for whom in the first WaitsAmong requests, the commonest first.
	Waits      []waits.Relation `json:"waits"`
	WaitsAmong int64            `json:"waits_among_requests"`
}

// Traffic describes a set of requests. Its bytes leave discards out, unless it is a set of them.
type Traffic struct {
	Requests int64   `json:"requests"`
	Bytes    int64   `json:"bytes"`
	Q2D      *Timing `json:"q2d"`
	D2C      *Timing `json:"d2c"`
	Q2C      *Timing `json:"q2c"`
}

// Operation is the Traffic of one kind of request.
type Operation struct {
	Op string `json:"op"`
	Traffic
}

// Depth describes the length of a queue.
type Depth struct {
	Mean float64 `json:"mean"`
	Max  int     `json:"max"`
}

type trafficTally struct {
	requests, bytes int64
	q2d, d2c, q2c   stats.Histogram
}

func (t *trafficTally) time(r *blockio.Request) {
	if r.Dispatched != blockio.Unknown {
		t.q2d.Add(r.Dispatched - r.Queued)
	}
	if r.Completed != blockio.Unknown {
		t.q2c.Add(r.Completed - r.Queued)
		if r.Dispatched != blockio.Unknown {
			t.d2c.Add(r.Completed - r.Dispatched)
		}
	}
}

func (t *trafficTally) summary() Traffic {
	return Traffic{t.requests, t.bytes, timingOf(&t.q2d), timingOf(&t.d2c), timingOf(&t.q2c)}
}

type deviceTally struct {
	name        string
	detailed    bool
	ops         [blockio.Flush + 1]trafficTally
	errors      int64
	first, last blockio.Time
	end         blockio.Sector
	placement   placementTally
	outstanding completions
	deepest     int
	processes   processTable
	// waits is nil for a device whose waits are not followed.
	waits *waits.Tally
}

func newDeviceTally(name string, detailed bool) *deviceTally {
	return &deviceTally{name: name, detailed: detailed, first: blockio.Never}
}

func (d *deviceTally) add(r *blockio.Request) {
	op := &d.ops[r.Op]
	op.requests++
	op.bytes += r.Sectors.Bytes()
	d.first, d.last, d.end = min(d.first, r.Queued), max(d.last, r.Queued, r.Completed), max(d.end, r.End())
	if r.Errno != 0 {
		d.errors++
	}
	d.processes.add(r)
	if !d.detailed {
		return
	}
	if op.time(r); d.waits != nil {
		d.waits.Add(r)
	}
	if r.Op != blockio.Flush {
		d.placement.add(r.Sector, r.Sectors)
	}
	if r.Completed != blockio.Unknown {
		d.outstanding.advance(r.Queued)
		d.outstanding.push(r.Completed)
		d.deepest = max(d.deepest, len(d.outstanding))
	}
}

func (d *deviceTally) summary() Device {
	device := Device{Name: d.name, Elapsed: d.last - d.first, Errors: d.errors, EndSector: d.end, Processes: d.processes.summary()}
	device.Size, device.Seek = d.placement.summary()
	if device.Waits = []waits.Relation{}; d.waits != nil {
		relations, among := d.waits.Close()
		device.Waits, device.WaitsAmong = append(device.Waits, relations...), among
	}
	var all trafficTally
	for op := range d.ops {
		tally := &d.ops[op]
		if tally.requests == 0 {
			continue
		}
		device.Operations = append(device.Operations, Operation{blockio.Op(op).String(), tally.summary()})
		all.requests += tally.requests
		if blockio.Op(op) != blockio.Discard {
			all.bytes += tally.bytes
		}
		all.q2d.Merge(&tally.q2d)
		all.d2c.Merge(&tally.d2c)
		all.q2c.Merge(&tally.q2c)
	}
	if device.Traffic = all.summary(); device.Q2C != nil {
		// Little's law.
		device.Outstanding = &Depth{share(float64(device.Q2C.Mean)*float64(device.Q2C.Count), float64(device.Elapsed)), d.deepest}
	}
	return device
}

func share(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}
