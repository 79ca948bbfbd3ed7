package controller

import (
	"math/bits"

	"blksim/blockio"
)

const (
	// lineSectors is the size of a cache line: a bit for each sector in one word.
	lineSectors = 64
	// readsBeforeAhead keeps one split request from looking like a stream: the P600's driver sends 1 MiB as three commands.
	readsBeforeAhead = 4
)

// readCache keeps what was read most recently, and reads ahead of sequential readers.
type readCache struct {
	engine   *engine
	buffered *writeBuffer
	// ready takes a read whose data is all in memory.
	ready func(*blockio.Request)

	capacity, used, mostAhead blockio.Sector

	lines     lru[line]
	readers   table[reader]
	fetches   table[blockio.Request]
	onFetched func(*blockio.Request)
}

type line struct {
	// held marks the sectors that have memory, and loading those whose data has yet to arrive.
	held, loading uint64
	// fetches counts the member reads that will fill the line, and waiting holds the readers that need them.
	fetches int
	waiting []*reader
	// stream is that of the last read to end in this line.
	stream stream
}

// stream is a run of reads, each starting where the one before ended.
type stream struct {
	from, to blockio.Sector
	reads    int
	// ahead is how far it has been read ahead.
	ahead blockio.Sector
}

// reader is a read that waits for some lines to load.
type reader struct {
	id      int32
	request *blockio.Request
	lines   int
}

func (c *readCache) init(e *engine, buffered *writeBuffer, capacity, mostAhead blockio.Sector, ready func(*blockio.Request)) {
	// Reading further ahead than this would evict data before its reader came for it.
	mostAhead = min(mostAhead, capacity/4)
	*c = readCache{engine: e, buffered: buffered, ready: ready, capacity: capacity, mostAhead: mostAhead, onFetched: c.fetched}
	c.lines.init()
}

// lineMask returns the sectors of a range that lie in the line starting at base.
func lineMask(base, from, to blockio.Sector) uint64 {
	return (1<<uint(min(to-base, lineSectors)) - 1) &^ (1<<uint(max(from-base, 0)) - 1)
}

func lineBase(sector blockio.Sector) blockio.Sector { return sector &^ (lineSectors - 1) }

func (c *readCache) holds(sector blockio.Sector) bool {
	l := c.lines.entries[lineBase(sector)]
	return l != nil && (l.value.held&^l.value.loading)>>uint(sector%lineSectors)&1 != 0
}

func (c *readCache) read(r *blockio.Request) {
	s := c.follow(r)
	c.fetch(r, r.Sector, r.End(), 0)
	waiter, id := c.readers.get()
	*waiter = reader{id: id, request: r}
	var l *entry[line]
	for base := lineBase(r.Sector); base < r.End(); base += lineSectors {
		switch l = c.lines.entries[base]; {
		case l == nil: // the write buffer has it
		case l.value.loading&lineMask(base, r.Sector, r.End()) != 0:
			l.value.waiting = append(l.value.waiting, waiter)
			waiter.lines++
		case l.value.fetches == 0:
			c.lines.release(l)
		}
	}
	if l != nil {
		l.value.stream = c.readAhead(r, s)
	}
	if waiter.lines == 0 {
		c.finish(waiter)
	}
}

// follow returns the stream that r extends or begins.
func (c *readCache) follow(r *blockio.Request) stream {
	s := stream{from: r.Sector}
	if l := c.lines.entries[lineBase(r.Sector-1)]; l != nil && l.value.stream.to == r.Sector {
		s = l.value.stream
	}
	s.to = r.End()
	s.reads++
	return s
}

// readAhead keeps as much ahead of a stream as it has read so far, up to the
// limit, and tops that up once half has been used.
func (c *readCache) readAhead(r *blockio.Request, s stream) stream {
	window := min(s.to-s.from, c.mostAhead)
	if s.reads >= readsBeforeAhead && s.ahead-s.to <= window/2 {
		from := max(s.ahead, s.to)
		s.ahead = min(s.to+window, c.engine.info.Capacity)
		c.fetch(r, from, s.ahead, blockio.Readahead|blockio.Background)
	}
	return s
}

// missing trims from both ends of a range what is already in memory or on its way.
func (c *readCache) missing(from, to blockio.Sector) (first, end blockio.Sector) {
	first, end = to, from
	for base := lineBase(from); base < to; base += lineSectors {
		absent := lineMask(base, from, to)
		if l := c.lines.entries[base]; l != nil {
			absent &^= l.value.held
		}
		low, high := base+blockio.Sector(bits.TrailingZeros64(absent)), base+blockio.Sector(bits.Len64(absent))
		if absent != 0 && !c.buffered.holds(low, high) {
			first, end = min(first, low), high
		}
	}
	return first, end
}

// fetch reads what is missing from a range, on behalf of r.
func (c *readCache) fetch(r *blockio.Request, from, to blockio.Sector, flags blockio.Flags) {
	if from, to = c.missing(from, to); from >= to {
		return
	}
	for base := lineBase(from); base < to; base += lineSectors {
		l := c.lines.entries[base]
		if l == nil {
			l = c.lines.add(base)
			l.value = line{waiting: l.value.waiting}
		}
		l.hold()
		added := lineMask(base, from, to) &^ l.value.held
		l.value.held |= added
		l.value.loading |= added
		l.value.fetches++
		c.used += blockio.Sector(bits.OnesCount64(added))
	}
	f, tag := c.fetches.get()
	*f = *r
	f.Sector, f.Sectors, f.Flags, f.Tag, f.Done = from, to-from, r.Flags&^blockio.Preflush|flags, tag, c.onFetched
	c.engine.Submit(f)
}

func (c *readCache) fetched(f *blockio.Request) {
	for base := lineBase(f.Sector); base < f.End(); base += lineSectors {
		l := c.lines.entries[base]
		l.value.loading &^= lineMask(base, f.Sector, f.End())
		c.wake(base, &l.value)
		if l.value.fetches--; l.value.fetches == 0 {
			c.lines.release(l)
		}
	}
	c.fetches.put(f.Tag)
	for c.used > c.capacity {
		l := c.lines.evict()
		if l == nil {
			break
		}
		c.used -= blockio.Sector(bits.OnesCount64(l.value.held))
	}
}

// wake releases the readers whose part of a line has loaded.
func (c *readCache) wake(base blockio.Sector, l *line) {
	still := l.waiting[:0]
	for _, waiter := range l.waiting {
		if r := waiter.request; l.loading&lineMask(base, r.Sector, r.End()) != 0 {
			still = append(still, waiter)
		} else if waiter.lines--; waiter.lines == 0 {
			c.finish(waiter)
		}
	}
	l.waiting = still
}

func (c *readCache) finish(waiter *reader) {
	c.readers.put(waiter.id)
	c.ready(waiter.request)
}
