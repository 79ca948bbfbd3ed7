package replay

import (
	"blksim/blockio"
	"blksim/schedulers"
)

// part is a request, or one piece of a split request, inside a command.
type part struct {
	request *blockio.Request
	split   *split // nil if the part is the whole request
	next    *part
}

// split counts the unfinished parts of a request.
type split struct{ unfinished int }

// content is what the layer knows about a command.
type content struct {
	first, last *part
	steps       flushSteps
}

func (c *content) add(first, last *part) {
	if c.first == nil {
		c.first = first
	} else {
		c.last.next = first
	}
	c.last = last
}

// stamp records a dispatch on each request for which it is the first.
func (c *content) stamp(command *blockio.Request) {
	for p := c.first; p != nil; p = p.next {
		if p.request.Dispatched == blockio.Unknown {
			p.request.Dispatched, p.request.CommandID = command.Dispatched, command.CommandID
		}
	}
}

func (l *Layer) addPart(c *schedulers.Command, r *blockio.Request, s *split) {
	p := l.parts.Get()
	*p = part{request: r, split: s}
	l.contents[c.Tag].add(p, p)
}

// absorb moves a command's parts into the one that it was joined to.
func (l *Layer) absorb(kept, absorbed *schedulers.Command) {
	moved := l.contents[absorbed.Tag]
	l.contents[kept.Tag].add(moved.first, moved.last)
	l.retire(absorbed)
}

func (l *Layer) finishParts(p *part) {
	for p != nil {
		r, s, next := p.request, p.split, p.next
		l.parts.Put(p)
		p = next
		if s != nil {
			if s.unfinished--; s.unfinished > 0 {
				continue
			}
			l.splits.Put(s)
		}
		r.Completed = l.clock.Now()
		r.Done(r)
	}
}
