package controller

import (
	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/pool"
	"blksim/internal/spec"
	"blksim/raidmap"
)

type p600Settings struct {
	cache, readAhead           blockio.Sector
	readPercent, depth         int
	memberDepth                int
	writeBack, driveWriteCache bool
	hostRate, sasRate          float64
	overhead                   blockio.Time
	destage                    destageSettings
	balance                    balancer
}

func configureP600(s *spec.Spec) builder {
	return configureCaching(s, destageSettings{join: true, depth: 8})
}

// configureFittedP600 destages as the fit in package thesis chose.
func configureFittedP600(s *spec.Spec) builder {
	return configureCaching(s, destageSettings{join: false, sort: true, depth: 2})
}

// The sizes, depth and bandwidths are those of the thesis's Tables 4.2 and 4.4.
// HP does not publish the rest, which are typical values.
func configureCaching(s *spec.Spec, defaults destageSettings) builder {
	set := p600Settings{
		cache:           s.Size("cache_size", 256*blockio.MiB, blockio.MiB, "memory for the read cache and the write-back buffer"),
		readPercent:     s.Int("read_percent", 50, 0, 100, "the read cache's share of the memory"),
		readAhead:       s.Size("read_ahead", 256*blockio.KiB, blockio.KiB, "the most that is read ahead of a sequential reader"),
		writeBack:       s.Bool("write_back", true, "complete a write once it is in the buffer"),
		driveWriteCache: s.Bool("drive_write_cache", false, "let the members use their own write caches"),
		depth:           s.Int("depth", 512, 1, 1<<16, "commands that the controller works on at once"),
		memberDepth:     s.Int("member_depth", 0, 0, 1<<16, "operations that a member is given at once, while the rest are sorted; 0 sends all as they come"),
		overhead:        s.Duration("overhead", 30*blockio.Microsecond, blockio.Microsecond, "processor time for each command"),
		hostRate:        s.Float("host_mb_per_s", 1074, 1, 1e6, "bandwidth of the host bus"),
		sasRate:         s.Float("sas_mb_per_s", 1500, 1, 1e6, "bandwidth that the members share"),
		destage: destageSettings{
			lowPercent:  s.Int("destage_low_percent", 25, 0, 100, "how full the buffer is when destaging starts"),
			highPercent: s.Int("destage_high_percent", 75, 0, 100, "how full it is when destaging reaches destage_depth"),
			depth:       s.Int("destage_depth", defaults.depth, 1, 1024, "the most destage writes in flight for each member"),
			delay:       s.Duration("destage_delay", blockio.Second, blockio.Millisecond, "how often a buffer below destage_low_percent is swept"),
			join:        s.Bool("join_writes", defaults.join, "sort and join buffered writes; false destages each by itself, in order of arrival"),
			sort:        s.Bool("sort_writes", defaults.sort, "with join_writes=false, still destage in order of sector, and absorb rewrites"),
			gather:      s.Duration("gather_time", 50*blockio.Millisecond, blockio.Millisecond, "how long after its last write a partial stripe is left to fill"),
		},
		balance: readBalance(s),
	}
	return func(clock *blockio.Clock, array *raidmap.Array, members []blockio.Device) blockio.Device {
		return newP600(set, newEngine(clock, array, members, set.balance))
	}
}

// p600 is a caching controller. A command passes through its processor, then
// the cache or the members, and its data crosses the host bus.
type p600 struct {
	p600Settings
	engine *engine
	reads  readCache
	writes writeBuffer

	// active counts the commands being worked on; the rest wait in backlog.
	active  int
	backlog pool.Queue[*blockio.Request]

	processor, host, sas server
	passing              table[passedCommand]
	onPassed             func(*blockio.Request)
}

// passedCommand is a command that goes to the members as it is.
type passedCommand struct {
	blockio.Request
	origin *blockio.Request
}

func newP600(set p600Settings, e *engine) *p600 {
	p := &p600{p600Settings: set, engine: e}
	p.processor.init(e.clock, p.execute)
	p.host.init(e.clock, p.complete)
	p.sas.init(e.clock, e.opDone)
	p.onPassed = p.passed
	e.onOpDone = p.crossSAS
	if set.memberDepth > 0 {
		sweepEach(e.members, set.memberDepth)
	}
	if !set.destage.join {
		gateEach(e.members, set.destage.depth)
	}
	if !set.driveWriteCache && e.info.WriteCache {
		e.writeFlags = blockio.FUA
	}
	readShare := set.cache * blockio.Sector(set.readPercent) / 100
	p.reads.init(e, &p.writes, readShare, set.readAhead, p.crossHost)
	p.writes.init(e, set.cache-readShare, set.destage, p.crossHost)
	return p
}

func (p *p600) Info() blockio.DeviceInfo {
	info := p.engine.info
	info.MaxDepth = p.depth
	// The battery makes the controller's own buffer as safe as the medium.
	info.WriteCache = info.WriteCache && p.driveWriteCache
	info.FUA = info.FUA || !info.WriteCache
	if info.AccessTime != nil {
		info.AccessTime = p.accessTime
	}
	return info
}

// Unwritten returns how much a controller has acknowledged but not yet put on its members.
func Unwritten(device blockio.Device) blockio.Sector {
	if p, buffers := device.(*p600); buffers {
		return p.writes.used
	}
	return 0
}

func (p *p600) accessTime(r *blockio.Request) blockio.Time {
	if p.buffers(r) || r.Op == blockio.Read && p.reads.holds(r.Sector) {
		return 0
	}
	return p.engine.accessTime(r)
}

func (p *p600) Submit(r *blockio.Request) {
	if p.active == p.depth {
		p.backlog.Push(r)
		return
	}
	p.active++
	p.processor.serve(r, p.engine.clock.Now(), p.overhead)
}

// buffers reports whether r is a write that completes from the buffer.
func (p *p600) buffers(r *blockio.Request) bool {
	return p.writeBack && r.Op == blockio.Write && r.Sectors <= p.writes.capacity && !p.reachesDriveCache(r)
}

// reachesDriveCache reports whether r flushes or bypasses a volatile cache on the members.
func (p *p600) reachesDriveCache(r *blockio.Request) bool {
	return p.driveWriteCache && p.engine.info.WriteCache && durability.Asked(r)
}

func (p *p600) execute(r *blockio.Request) {
	switch {
	case r.Sectors == 0 && !p.reachesDriveCache(r):
		p.complete(r)
	case r.Op == blockio.Read:
		p.reads.read(r)
	case p.buffers(r):
		p.writes.write(r)
	default:
		c, tag := p.passing.get()
		c.Request, c.origin = *r, r
		c.Tag, c.Done = tag, p.onPassed
		if !p.driveWriteCache {
			c.Flags &^= blockio.Preflush
		}
		p.engine.Submit(&c.Request)
	}
}

func (p *p600) passed(c *blockio.Request) {
	r := p.passing.at(c.Tag).origin
	p.passing.put(c.Tag)
	if r.Op == blockio.Write {
		// The data really crosses first, but the sum of the times is the same.
		p.crossHost(r)
	} else {
		p.complete(r)
	}
}

func (p *p600) crossHost(r *blockio.Request) {
	p.host.serve(r, p.engine.clock.Now(), transferTime(r.Sectors, p.hostRate))
}

// crossSAS holds back a member operation if the shared links could not have
// carried its data while the member was working on it.
func (p *p600) crossSAS(op *blockio.Request) {
	if op.Op != blockio.Read && op.Op != blockio.Write {
		p.engine.opDone(op)
		return
	}
	length := transferTime(op.Sectors, p.sasRate)
	p.sas.serve(op, max(op.Queued, p.engine.clock.Now()-length), length)
}

func (p *p600) complete(r *blockio.Request) {
	p.active--
	if p.backlog.Len() > 0 {
		p.Submit(p.backlog.Pop())
	}
	r.Done(r)
}

func transferTime(sectors blockio.Sector, megabytesPerSecond float64) blockio.Time {
	return blockio.Time(float64(sectors.Bytes()) / megabytesPerSecond * float64(blockio.Microsecond))
}

// server is a bus or a processor: it takes one request at a time, in order.
type server struct {
	delayLine
	freeAt blockio.Time
}

func (s *server) serve(r *blockio.Request, earliest, length blockio.Time) {
	s.freeAt = max(s.freeAt, earliest) + length
	s.push(r, s.freeAt)
}
