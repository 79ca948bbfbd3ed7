package controller

import "blksim/blockio"

// pool recycles values and numbers them, so that a request's Tag can lead back to one.
type pool[T any] struct {
	all  []*T
	free []int32
}

// get returns a value as it was left, and its number.
func (p *pool[T]) get() (*T, int32) {
	if last := len(p.free) - 1; last >= 0 {
		id := p.free[last]
		p.free = p.free[:last]
		return p.all[id], id
	}
	p.all = append(p.all, new(T))
	return p.all[len(p.all)-1], int32(len(p.all) - 1)
}

func (p *pool[T]) at(id int32) *T { return p.all[id] }
func (p *pool[T]) put(id int32)   { p.free = append(p.free, id) }

// queue is first in, first out.
type queue[T any] struct {
	items []T
	head  int
}

func (q *queue[T]) len() int { return len(q.items) - q.head }
func (q *queue[T]) front() T { return q.items[q.head] }

func (q *queue[T]) push(item T) {
	if len(q.items) == cap(q.items) && q.head >= q.len() {
		q.items, q.head = q.items[:copy(q.items, q.items[q.head:])], 0
	}
	q.items = append(q.items, item)
}

func (q *queue[T]) pop() T {
	q.head++
	return q.items[q.head-1]
}

// delayLine hands requests on at set times, which must not decrease.
type delayLine struct {
	clock   *blockio.Clock
	timer   blockio.Timer
	waiting queue[delayed]
}

type delayed struct {
	request *blockio.Request
	due     blockio.Time
}

func (d *delayLine) init(clock *blockio.Clock, deliver func(*blockio.Request)) {
	d.clock = clock
	d.timer.Fire = func() {
		r := d.waiting.pop().request
		if d.waiting.len() > 0 {
			clock.Set(&d.timer, d.waiting.front().due)
		}
		deliver(r)
	}
}

func (d *delayLine) push(r *blockio.Request, due blockio.Time) {
	d.waiting.push(delayed{r, due})
	if !d.timer.Armed() {
		d.clock.Set(&d.timer, due)
	}
}
