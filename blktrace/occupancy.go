package blktrace

import "blksim/blockio"

// maxMarks bounds the starts and ends that wait behind one command that has not completed.
const maxMarks = 2 * maxHeld

// occupancy measures the commands in a device. A command that never completes must not count,
// so each start and end waits in order of time until the fate of all before it is known.
type occupancy struct {
	marks []mark
	// dropped is the number of marks that came before marks[0], and settled the number in marks that have been counted.
	dropped, settled int64

	depth, sureDepth, deepest int
	last, busy, service       blockio.Time
}

type mark struct {
	at blockio.Time
	// change is to the number in flight, and sureChange to the number that the deepest is taken from.
	change, sureChange int8
	open               bool
}

// ticket stands for a command in flight. The zero value stands for none.
type ticket int64

func (o *occupancy) begin(now blockio.Time) ticket {
	o.marks = append(o.marks, mark{at: now, open: true})
	return ticket(o.dropped + int64(len(o.marks)))
}

// cancel takes a command as never having been in flight. It returns its start, or nil if that has been counted.
func (o *occupancy) cancel(t ticket) *mark {
	at := int64(t) - 1 - o.dropped
	if at < o.settled {
		return nil
	}
	o.marks[at].open = false
	return &o.marks[at]
}

func (o *occupancy) end(t ticket, now blockio.Time, sure bool) {
	if start := o.cancel(t); start != nil {
		if start.change = 1; sure {
			start.sureChange = 1
		}
		o.marks = append(o.marks, mark{at: now, change: -1, sureChange: -start.sureChange})
	}
}

// settle counts the marks up to the first command that is still in flight.
func (o *occupancy) settle() {
	marks := o.marks[o.settled:]
	depth, sureDepth, deepest, last, busy, service := o.depth, o.sureDepth, o.deepest, o.last, o.busy, o.service
	for len(marks) > 0 && (!marks[0].open || len(marks) > maxMarks) {
		m := &marks[0]
		if depth > 0 {
			busy, service, deepest = busy+m.at-last, service+(m.at-last)*blockio.Time(depth), max(deepest, sureDepth, 1)
		}
		depth, sureDepth, last, marks = depth+int(m.change), sureDepth+int(m.sureChange), m.at, marks[1:]
	}
	o.depth, o.sureDepth, o.deepest, o.last, o.busy, o.service = depth, sureDepth, max(deepest, sureDepth, min(depth, 1)), last, busy, service
	o.settled = int64(len(o.marks) - len(marks))
	if 2*o.settled > int64(len(o.marks)) {
		o.marks = o.marks[:copy(o.marks, o.marks[o.settled:])]
		o.dropped, o.settled = o.dropped+o.settled, 0
	}
}
