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

// content is what the layer knows about a command. The first part, usually the only one, is held in place.
type content struct {
	first part
	// last is nil until there is a second part.
	last  *part
	steps flushSteps
}

func (l *Layer) content(c *schedulers.Command) *content { return l.elevator.Content(c) }

// stamp records a dispatch on each request for which it is the first.
func (c *content) stamp(command *blockio.Request) {
	for p := &c.first; p != nil; p = p.next {
		if p.request.Dispatched == blockio.Unknown {
			p.request.Dispatched, p.request.CommandID = command.Dispatched, command.CommandID
		}
	}
}

// addParts appends a part and those linked behind it, of which last is the last if there are any.
func (l *Layer) addParts(to *schedulers.Command, first part, last *part) {
	c, added := l.content(to), l.parts.Get()
	*added = first
	if c.last == nil {
		c.first.next = added
	} else {
		c.last.next = added
	}
	if c.last = last; last == nil {
		c.last = added
	}
}

// absorb moves a command's parts into the one that it was joined to.
func (l *Layer) absorb(kept, absorbed *schedulers.Command) {
	moved := l.content(absorbed)
	l.addParts(kept, moved.first, moved.last)
	l.retire(absorbed)
}

func (l *Layer) finishParts(p part) {
	for l.finishPart(p); p.next != nil; l.finishPart(p) {
		next := p.next
		p = *next
		l.parts.Put(next)
	}
}

func (l *Layer) finishPart(p part) {
	if p.split != nil {
		if p.split.unfinished--; p.split.unfinished > 0 {
			return
		}
		l.splits.Put(p.split)
	}
	p.request.Completed = l.clock.Now()
	p.request.Done(p.request)
}
