package postmark

import (
	"math/rand/v2"

	"blksim/blockio"
)

// instance is one Postmark process. It has its own random numbers, so it does
// the same things under every what-if.
type instance struct {
	*task
	random         *rand.Rand
	subdirectories []directory
	pool           []*file
	// elapsed is how long its transactions took.
	elapsed blockio.Time
}

func (in *instance) makeDirectories(number int) {
	in.subdirectories = make([]directory, in.directories)
	for n := range in.subdirectories {
		d := &in.subdirectories[n]
		d.instance, d.number, d.group = number, n, in.space.directoryGroup(number, n)
		if d.block.at = in.space.allocate(in.space.groupAt(d.group).start, 1); d.block.at.blocks == 0 {
			in.outOfSpace()
		}
		in.cache.use(&d.block.cached, 1)
	}
}

func (in *instance) work() {
	for n := 0; in.setup && n < in.files && in.live; n++ {
		in.createOne()
		in.steps++
	}
	start := in.clock.Now()
	for n := 0; n < in.transactions && in.live; n++ {
		in.transact()
		in.steps++
	}
	in.elapsed = in.clock.Now() - start
	for in.setup && len(in.pool) > 0 && in.live {
		in.deleteOne()
	}
	in.exited()
}

func (in *instance) transact() {
	if len(in.pool) == 0 {
		in.createOne()
		return
	}
	f := in.pool[in.random.IntN(len(in.pool))]
	if in.random.IntN(2) == 0 {
		in.read(f)
	} else if f.bytes < in.maxBytes {
		in.extend(f, 1+in.random.Int64N(in.maxBytes-f.bytes))
	}
	if in.random.IntN(2) == 0 {
		in.createOne()
	} else {
		in.deleteOne()
	}
}

func (in *instance) createOne() {
	parent := &in.subdirectories[in.random.IntN(len(in.subdirectories))]
	if f := in.create(parent, in.minBytes+in.random.Int64N(in.maxBytes-in.minBytes+1)); f != nil {
		in.pool = append(in.pool, f)
	}
}

func (in *instance) deleteOne() {
	i, last := in.random.IntN(len(in.pool)), len(in.pool)-1
	f := in.pool[i]
	in.pool[i], in.pool = in.pool[last], in.pool[:last]
	in.remove(f)
}
