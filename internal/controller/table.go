package controller

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// table recycles values and numbers them, so that a request's Tag can lead back to one.
type table[T any] struct {
	all  []*T
	free []int32
}

// get returns a value as it was left, and its number.
func (p *table[T]) get() (*T, int32) {
	if last := len(p.free) - 1; last >= 0 {
		id := p.free[last]
		p.free = p.free[:last]
		return p.all[id], id
	}
	p.all = append(p.all, new(T))
	return p.all[len(p.all)-1], int32(len(p.all) - 1)
}

func (p *table[T]) at(id int32) *T { return p.all[id] }
func (p *table[T]) put(id int32)   { p.free = append(p.free, id) }

// delayLine hands requests on at set times, which must not decrease.
type delayLine struct {
	clock   *blockio.Clock
	timer   blockio.Timer
	waiting pool.Queue[delayed]
}

type delayed struct {
	request *blockio.Request
	due     blockio.Time
}

func (d *delayLine) init(clock *blockio.Clock, deliver func(*blockio.Request)) {
	d.clock = clock
	d.timer.Fire = func() {
		r := d.waiting.Pop().request
		if d.waiting.Len() > 0 {
			clock.Set(&d.timer, d.waiting.Front().due)
		}
		deliver(r)
	}
}

func (d *delayLine) push(r *blockio.Request, due blockio.Time) {
	d.waiting.Push(delayed{r, due})
	if !d.timer.Armed() {
		d.clock.Set(&d.timer, due)
	}
}
