package workload

import "blksim/blockio"

// maxPlugged bounds the requests held for one plug, should a trace never end it.
const maxPlugged = 4096

// playback is what every run of a Trace has, whatever its mode.
type playback struct {
	trace   *Trace
	host    Host
	clock   *blockio.Clock
	options Options

	submitted int64
	err       error
}

// Start implements Workload.
func (t *Trace) Start(host Host, options Options) (Source, error) {
	base := playback{trace: t, host: host, clock: host.Clock(), options: options}
	if options.Mode == Open || options.Mode == PerProcess {
		return startSolo(base), nil
	}
	return startEnsemble(base), nil
}

// scale converts a captured time or pause to a simulated one.
func (p *playback) scale(t blockio.Time) blockio.Time {
	switch {
	case p.options.Mode == Saturate:
		return 0
	case p.options.Speed == 1:
		return t
	}
	// A slowed trace that is already years long must not overflow the clock.
	return blockio.Time(min(float64(t)/p.options.Speed, float64(blockio.Never/4)))
}

func (p *playback) Exhausted() bool { return p.submitted == p.trace.Requests || p.err != nil }

func (p *playback) Progress() float64 { return float64(p.submitted) / float64(p.trace.Requests) }

func (p *playback) newRequest(pid int32, s *step) *blockio.Request {
	r := p.host.NewRequest()
	r.ID, r.Op, r.Flags, r.Priority, r.Sector, r.Sectors = s.id, s.op, s.flags, s.priority, s.sector, s.sectors
	r.PID, r.Process, r.CapturedLatency = pid, p.trace.names[s.name], s.latency
	if s.cgroup != 0 {
		r.Cgroup = p.trace.Description.Cgroups[s.cgroup-1]
	}
	return r
}

// cursor reads a script. The embedded step is the current one.
type cursor struct {
	step
	pid    int32
	chunks []chunk
	unread []byte
	buffer []byte
}

func (c *cursor) open(s *script) {
	c.step, c.pid, c.chunks, c.unread = step{edges: c.edges}, s.pid, s.chunks, nil
}

// advance moves to the next step, and reports whether there is one.
func (c *cursor) advance(run *playback) bool {
	if len(c.unread) == 0 {
		if len(c.chunks) == 0 {
			return false
		}
		data, err := run.trace.store.read(c.chunks[0], &c.buffer)
		if err != nil {
			run.err, c.chunks = err, nil
			return false
		}
		c.unread, c.chunks = data, c.chunks[1:]
	}
	c.unread = c.step.advance(c.unread)
	return true
}
