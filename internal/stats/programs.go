package stats

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/program"
)

const (
	// maxPrograms bounds memory. Programs that appear after so many share one row.
	maxPrograms   = 1024
	otherPrograms = "(other programs)"
)

// latencies keeps its first few values as they are, since most programs of a busy machine do little and a histogram is large.
type latencies struct {
	few  []blockio.Time
	many *Histogram
}

func (l *latencies) add(t blockio.Time) {
	if l.many == nil {
		if len(l.few) < fewLatencies {
			l.few = append(l.few, t)
			return
		}
		many := new(Histogram)
		l.addTo(many)
		l.few, l.many = nil, many
	}
	l.many.Add(t)
}

func (l *latencies) addTo(h *Histogram) {
	if l.many != nil {
		h.Merge(l.many)
	}
	for _, t := range l.few {
		h.Add(t)
	}
}

func distribution(parts ...latencies) *Latency {
	var h Histogram
	for _, part := range parts {
		part.addTo(&h)
	}
	return h.Latency()
}

// programTally is what the processes of one program did.
type programTally struct {
	name                string
	processes, requests int64
	bytes               [2]int64
	life                span
	latency             [blockio.Flush + 1]latencies
	captured            latencies
	deviceTime
}

// programSet knows a program by its name.
type programSet map[string]*programTally

// join moves a process to the program that its name stands for. A process that runs another program changes its name.
func (s *programSet) join(p *process) {
	if *s == nil {
		*s = programSet{}
	}
	name := program.Name(p.name)
	if (*s)[name] == nil && len(*s) >= maxPrograms {
		name = otherPrograms
	}
	if (*s)[name] == nil {
		(*s)[name] = &programTally{name: name}
	}
	if next := (*s)[name]; next != p.program {
		p.settle()
		p.program = next
		if !slices.Contains(p.counted[:], next) {
			next.processes++
			p.counted = [2]*programTally{next, p.counted[0]}
		}
	}
}

// settle credits the process's program with the device time that it has not yet been given.
func (p *process) settle() {
	if p.program != nil {
		p.program.diskTime += p.diskTime - p.settled.diskTime
		p.program.commandTime += p.commandTime - p.settled.commandTime
		p.settled = p.deviceTime
	}
}

func (t *programTally) add(r *blockio.Request, through passage) {
	if t.requests++; t.requests == 1 {
		t.life = through.span
	}
	t.life = span{min(t.life.from, through.from), max(t.life.to, through.to)}
	if r.Op <= blockio.Write {
		t.bytes[r.Op] += r.Sectors.Bytes()
	}
	if through.completed {
		t.latency[r.Op].add(through.length())
	}
	if r.CapturedLatency >= 0 {
		t.captured.add(r.CapturedLatency)
	}
}

func (t *programTally) row() Program {
	row := Program{
		Name: t.name, Kernel: program.IsKernel(t.name), Processes: t.processes, Requests: t.requests,
		ReadBytes: t.bytes[blockio.Read], WriteBytes: t.bytes[blockio.Write], FirstQueued: t.life.from,
		Throughput: perSecond(t.bytes[blockio.Read]+t.bytes[blockio.Write], t.life.length()), IOPS: perSecond(t.requests, t.life.length()),
		Latency: distribution(t.latency[:]...), CapturedLatency: distribution(t.captured),
		ReadLatency: distribution(t.latency[blockio.Read]), WriteLatency: distribution(t.latency[blockio.Write]),
	}
	if row.Latency != nil {
		row.Finished = new(t.life.to)
	}
	return row
}

// sorted returns the programs with the most requests first.
func (s programSet) sorted() []*programTally {
	var all []*programTally
	for _, t := range s {
		all = append(all, t)
	}
	slices.SortFunc(all, func(a, b *programTally) int {
		return cmp.Or(cmp.Compare(b.requests, a.requests), cmp.Compare(a.name, b.name))
	})
	return all
}

// summarisePrograms fills in the programs, and the run's latencies, which are the sum of theirs and the repeats'.
func (c *Collector) summarisePrograms(s *Summary) {
	for _, p := range c.processes.all {
		p.settle()
	}
	programs := c.programs.sorted()
	var all, reads, writes, captured []latencies
	var total float64
	for _, t := range programs {
		all, captured = append(all, t.latency[:]...), append(captured, t.captured)
		reads, writes = append(reads, t.latency[blockio.Read]), append(writes, t.latency[blockio.Write])
		total += c.timeUsed(t.deviceTime, t.bytes)
	}
	all = append(all, c.repeats.latency[:]...)
	reads, writes = append(reads, c.repeats.latency[blockio.Read]), append(writes, c.repeats.latency[blockio.Write])
	s.Latency, s.CapturedLatency = distribution(all...), distribution(captured...)
	s.ReadLatency, s.WriteLatency = distribution(reads...), distribution(writes...)
	for _, t := range programs {
		row := t.row()
		if total > 0 {
			row.DeviceShare = new(c.timeUsed(t.deviceTime, t.bytes) / total)
		}
		s.Programs = append(s.Programs, row)
	}
}
