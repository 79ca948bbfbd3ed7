package inspect

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/trace/limit"
)

// timerPause is the silence that a replay takes for a timer rather than think time.
const timerPause = blockio.Second

// Process describes one thread's requests, and how a closed-loop replay sees it.
type Process struct {
	PID        *int32        `json:"pid"`
	Name       string        `json:"process"`
	Requests   int64         `json:"requests"`
	ReadBytes  int64         `json:"read_bytes"`
	WriteBytes int64         `json:"write_bytes"`
	Q2DMean    *blockio.Time `json:"q2d_mean_ns"`
	D2CMean    *blockio.Time `json:"d2c_mean_ns"`
	Q2CMean    *blockio.Time `json:"q2c_mean_ns"`
	Q2CMax     *blockio.Time `json:"q2c_max_ns"`
	// ThinkMean runs from the latest completion that it had seen to the request that followed.
	ThinkMean *blockio.Time `json:"think_mean_ns"`
	// TimerWakeups counts the pauses that were too long to be think time.
	TimerWakeups int64 `json:"timer_wakeups"`
	// Depth counts its outstanding requests as each is queued, that one included.
	Depth *Depth `json:"depth"`
}

type mean struct {
	sum   float64
	count int64
}

func (m *mean) add(t blockio.Time) { m.sum, m.count = m.sum+float64(t), m.count+1 }

func (m *mean) value() *blockio.Time {
	if m.count == 0 {
		return nil
	}
	return new(blockio.Time(m.sum/float64(m.count) + 0.5))
}

type processTally struct {
	Process
	pid                         int32
	q2d, d2c, q2c, think, depth mean
	slowest, lastQueued         blockio.Time
	deepest                     int
	outstanding                 completions
	// seen is the latest completion that no request has followed yet, or Unknown.
	seen blockio.Time
}

func (p *processTally) add(r *blockio.Request) {
	p.Requests++
	p.Name = cmp.Or(r.Process, p.Name)
	switch r.Op {
	case blockio.Read:
		p.ReadBytes += r.Sectors.Bytes()
	case blockio.Write:
		p.WriteBytes += r.Sectors.Bytes()
	}
	p.inferThinking(r)
	if r.Dispatched != blockio.Unknown {
		p.q2d.add(r.Dispatched - r.Queued)
	}
	if r.Completed == blockio.Unknown {
		return
	}
	if r.Dispatched != blockio.Unknown {
		p.d2c.add(r.Completed - r.Dispatched)
	}
	p.q2c.add(r.Completed - r.Queued)
	p.outstanding.push(r.Completed)
	p.depth.add(blockio.Time(len(p.outstanding)))
	p.slowest, p.deepest = max(p.slowest, r.Completed-r.Queued), max(p.deepest, len(p.outstanding))
}

// inferThinking applies the closed-loop rule. A plug is one act of submission,
// so what completes during it counts towards the next request.
func (p *processTally) inferThinking(r *blockio.Request) {
	p.seen = max(p.seen, p.outstanding.advance(r.Queued))
	if p.Requests > 1 && r.Flags&blockio.Plugged == 0 {
		if r.Queued-max(p.seen, p.lastQueued) >= timerPause {
			p.TimerWakeups++
		} else if p.seen != blockio.Unknown {
			p.think.add(r.Queued - p.seen)
		}
		p.seen = blockio.Unknown
	}
	p.lastQueued = r.Queued
}

func (p *processTally) summary() Process {
	out := p.Process
	out.Q2DMean, out.D2CMean, out.Q2CMean, out.ThinkMean = p.q2d.value(), p.d2c.value(), p.q2c.value(), p.think.value()
	if p.pid != blockio.Unknown && !limit.IsMadeUp(p.pid) {
		out.PID = new(p.pid)
	}
	if p.q2c.count > 0 {
		out.Q2CMax, out.Depth = new(p.slowest), &Depth{p.depth.sum / float64(p.depth.count), p.deepest}
	}
	return out
}

// processTable finds a tally by pid.
type processTable struct {
	byPID pool.ByPID[processTally]
	// byName holds the processes whose pids the trace does not give.
	byName map[string]*processTally
	all    []*processTally
}

func (t *processTable) add(r *blockio.Request) {
	if r.PID == blockio.Unknown && r.Process != "" && (t.byName[r.Process] != nil || len(t.byName) < limit.Remembered) {
		t.findName(r.Process).add(r)
		return
	}
	t.find(r.PID).add(r)
}

func (t *processTable) find(pid int32) *processTally {
	p := t.byPID.Get(pid)
	if p == nil {
		p = &processTally{pid: pid, seen: blockio.Unknown}
		t.byPID.Put(pid, p)
		t.all = append(t.all, p)
	}
	return p
}

func (t *processTable) findName(name string) *processTally {
	p := t.byName[name]
	if p == nil {
		if t.byName == nil {
			t.byName = map[string]*processTally{}
		}
		p = &processTally{pid: blockio.Unknown, seen: blockio.Unknown}
		t.byName[name], t.all = p, append(t.all, p)
	}
	return p
}

func (t *processTable) summary() []Process {
	slices.SortFunc(t.all, func(a, b *processTally) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.pid, b.pid), cmp.Compare(a.Name, b.Name))
	})
	processes := make([]Process, len(t.all))
	for i, p := range t.all {
		processes[i] = p.summary()
	}
	return processes
}
