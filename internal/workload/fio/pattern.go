package fio

import (
	"math/bits"
	"math/rand/v2"

	"blksim/blockio"
)

// pattern chooses the operations, offsets and lengths of one process.
type pattern struct {
	job *job
	// region is where the process is working: all of whole, or a zone of it.
	region, whole region
	// zoneLeft is how much more it moves in this zone.
	zoneLeft int64
	random   *rand.Rand
	// last is each operation's previous request, within the region. Reads and writes keep separate places.
	last [dataOps]region
	// runLeft counts the requests that follow on before the next random offset.
	runLeft int64
	order   shuffle
}

func (p *pattern) nextOp() blockio.Op {
	switch {
	case !p.job.mixed:
		return p.job.op
	case p.random.IntN(100) < p.job.readPercent:
		return blockio.Read
	}
	return blockio.Write
}

// next returns the bytes of the next request, and whether a sequential job had to start again for it.
func (p *pattern) next(op blockio.Op) (at region, wrapped bool) {
	if p.job.strided && p.zoneLeft <= 0 {
		p.nextZone()
	}
	o, last := &p.job.ops[op], p.last[op]
	at.start = last.start + last.length
	switch {
	case !p.job.random:
		at.start = p.strideFrom(last, o.sizes.least)
	case p.runLeft > 0:
		p.runLeft--
		if p.job.repeatOffset {
			at.start = last.start
		}
	case o.randomPercent == 100 || p.random.IntN(100) < o.randomPercent:
		p.runLeft = p.job.runLength - 1
		at.start = p.randomStart(op)
	}
	if at.start+o.sizes.least > p.region.length {
		at.start, wrapped = 0, !p.job.random && !p.job.strided
	}
	room := p.region.length - at.start
	if at.length = o.sizes.pick(p.random); at.length > room {
		at.length = room - room%o.sizes.least
	}
	p.last[op] = at
	p.zoneLeft -= at.length
	at.start += p.region.start
	return at, wrapped
}

func (p *pattern) nextZone() {
	j, end := p.job, p.whole.start+p.whole.length
	start := p.region.start + j.zoneRange + j.zoneSkip
	if p.region.length == 0 || start+j.largestBlock() > end {
		start = p.whole.start
	}
	p.region, p.zoneLeft = region{start, min(j.zoneRange, end-start)}, j.zoneSize
	p.last, p.order = [dataOps]region{}, shuffle{}
}

// strideFrom adds the stride to the end of the last request. A backward job starts from the region's end.
func (p *pattern) strideFrom(last region, block int64) int64 {
	stride := p.job.stride
	start := last.start + last.length + stride
	switch {
	case stride < 0 && start < 0:
		return max(p.region.length+min(stride, -block), 0)
	case last.length == 0:
		return 0
	}
	return start
}

func (p *pattern) randomStart(op blockio.Op) int64 {
	o := &p.job.ops[op]
	places := uint64((p.region.length-o.sizes.least)/o.align + 1)
	switch j := p.job; {
	case j.zoned != nil:
		return int64(j.zoned.pick(op, places, p.region.length, p.random)) * o.align
	case j.popularity != nil:
		return int64(j.popularity.pick(places, p.random)) * o.align
	case j.revisit:
		return int64(p.random.Uint64N(places)) * o.align
	}
	return int64(p.order.next(places, p.random)) * o.align
}

func (b *blockSizes) pick(random *rand.Rand) int64 {
	switch {
	case b.least == b.most:
		return b.least
	case b.split == nil:
		return (1 + random.Int64N(b.most/b.least)) * b.least
	}
	draw := 100 * random.Float64()
	for _, share := range b.split {
		if draw -= share.percent; draw < 0 {
			return share.bytes
		}
	}
	return b.most
}

// shuffle visits each of n places once before it repeats any, as fio's random
// map does. It scrambles a counter, so it needs no bit for each block.
type shuffle struct {
	keys    [3]uint64
	counter uint64
}

func (s *shuffle) next(n uint64, random *rand.Rand) uint64 {
	width := bits.Len64(n - 1)
	mask := uint64(1)<<width - 1
	for {
		x := s.counter & mask
		if x == 0 {
			s.keys = [...]uint64{random.Uint64(), random.Uint64(), random.Uint64()}
		}
		s.counter++
		// Each step can be undone within the mask, so no two counts give the same place.
		for _, key := range s.keys {
			x = (x + key) * 0x9e3779b97f4a7c15 & mask
			x ^= x >> (width/2 + 1)
		}
		if x < n {
			return x
		}
	}
}
