package stats

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/pool"
)

const (
	// fewLatencies is how many latencies a process keeps as they are, before it gets a histogram.
	fewLatencies = 32
	// maxHistograms bounds memory. Busy processes beyond it have no percentiles.
	maxHistograms = 512
)

type process struct {
	pid             int32
	name            string
	requests, timed int64
	bytes           [2]int64
	life            span
	latencySum      float64
	latencyMax      blockio.Time
	few             []blockio.Time
	histogram       *Histogram
	backlogged      busyTime
	deviceTime
	// program is what it now runs, and settled the device time that its programs have been given.
	program *programTally
	settled deviceTime
	// counted are the last programs that counted it, since requests under an old name and a new one complete in any order.
	counted [2]*programTally
}

// deviceTime is what disks spent on a process or program, and how long its commands were in the device.
type deviceTime struct{ diskTime, commandTime float64 }

// processSet knows a process by its pid, and by its name only if it has none.
type processSet struct {
	all        []*process
	byPID      pool.ByPID[process]
	byName     map[string]*process
	histograms int
}

func (s *processSet) find(pid int32, name string) *process {
	if pid == blockio.Unknown {
		return s.findName(name)
	}
	p := s.byPID.Get(pid)
	if p == nil {
		p = s.create(pid)
		s.byPID.Put(pid, p)
	}
	return p
}

func (s *processSet) findName(name string) *process {
	p := s.byName[name]
	if p == nil {
		if s.byName == nil {
			s.byName = map[string]*process{}
		}
		p = s.create(blockio.Unknown)
		s.byName[name] = p
	}
	return p
}

func (s *processSet) create(pid int32) *process {
	p := &process{pid: pid}
	s.all = append(s.all, p)
	return p
}

func (s *processSet) add(r *blockio.Request, through passage) (p *process, renamed bool) {
	p = s.find(r.PID, r.Process)
	if renamed = r.Process != "" && r.Process != p.name; renamed {
		p.name = r.Process
	}
	if p.requests++; p.requests == 1 {
		p.life = through.span
	}
	p.life = span{min(p.life.from, through.from), max(p.life.to, through.to)}
	if r.Op <= blockio.Write {
		p.bytes[r.Op] += r.Sectors.Bytes()
	}
	if through.completed {
		p.backlogged.add(through.span)
		s.addLatency(p, through.length())
	}
	return p, renamed
}

func (s *processSet) addLatency(p *process, latency blockio.Time) {
	p.timed++
	p.latencySum += float64(latency)
	p.latencyMax = max(p.latencyMax, latency)
	switch {
	case p.histogram != nil:
		p.histogram.Add(latency)
	case p.timed <= fewLatencies:
		p.few = append(p.few, latency)
	case s.histograms < maxHistograms:
		s.histograms++
		p.histogram = new(Histogram)
		for _, earlier := range append(p.few, latency) {
			p.histogram.Add(earlier)
		}
		p.few = nil
	default:
		p.few = nil
	}
}

func (p *process) quantile(q float64) *blockio.Time {
	switch {
	case p.histogram != nil:
		return new(p.histogram.Quantile(q))
	case p.few != nil:
		slices.Sort(p.few)
		return new(p.few[rank(q, p.timed)-1])
	}
	return nil
}

func (p *process) row() Process {
	row := Process{
		Name: p.name, Requests: p.requests, FirstQueued: p.life.from,
		ReadBytes: p.bytes[blockio.Read], WriteBytes: p.bytes[blockio.Write],
		Throughput: perSecond(p.bytes[blockio.Read]+p.bytes[blockio.Write], p.life.length()),
	}
	if p.pid != blockio.Unknown {
		row.PID = new(p.pid)
	}
	if p.timed > 0 {
		row.LastCompleted, row.Backlogged = new(p.life.to), new(p.backlogged.total())
		row.LatencyMean, row.LatencyMax = new(meanTime(p.latencySum, p.timed)), new(p.latencyMax)
		row.LatencyP50, row.LatencyP99 = p.quantile(0.5), p.quantile(0.99)
	}
	return row
}

// rows returns the processes in order of pid, given the device time that each one used.
func (s *processSet) rows(deviceTime func(*process) float64) []Process {
	active := slices.DeleteFunc(slices.Clone(s.all), func(p *process) bool { return p.requests == 0 })
	slices.SortFunc(active, func(a, b *process) int { return cmp.Or(cmp.Compare(a.pid, b.pid), cmp.Compare(a.name, b.name)) })
	var total float64
	for _, p := range active {
		total += deviceTime(p)
	}
	rows := make([]Process, len(active))
	for i, p := range active {
		rows[i] = p.row()
		if total > 0 {
			rows[i].DeviceShare = new(deviceTime(p) / total)
		}
	}
	return rows
}

// fairness is Jain's index of the rate at which each process received device
// time while it was backlogged, weighted by how long it was backlogged.
//
// Totals would say nothing, since a replay gives each process all that it asks
// for in the end. The weights keep a process that asks for little, and gets it
// promptly, from counting as either starved or favoured.
func fairness(processes []Process) *float64 {
	var served, waited, squares float64
	competitors := 0
	for _, p := range processes {
		if p.DeviceShare == nil || p.Backlogged == nil || *p.Backlogged == 0 {
			continue
		}
		share, backlogged := *p.DeviceShare, float64(*p.Backlogged)
		served += share
		waited += backlogged
		squares += share * share / backlogged
		competitors++
	}
	if competitors < 2 || squares == 0 {
		return nil
	}
	return new(min(served*served/(waited*squares), 1))
}
