package blktrace

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// maxPlugs bounds the threads that are followed. A plug lasts microseconds, so forgetting them all costs little.
const maxPlugs = 1 << 16

// plugs works out which requests were submitted together. The kernel logs a plug
// only when the first request joins it, so the order is Q, P, further Qs, then U.
type plugs struct {
	threads pool.ByPID[thread]
	// recent is the thread last looked up, since a submission is several events in a row.
	recent *thread
}

type thread struct {
	pid int32
	// latest is the entry of its last request, and first that of the request that opened its plug.
	latest, first int64
	// request is the entry numbered latest, until that has been handed over.
	request *entry
	// newest is the entry of its last request or flush.
	newest  int64
	plugged bool
	// served is when the newest of its requests to have left the queue was queued, for each operation.
	served [blockio.Flush + 1]blockio.Time
}

func (p *plugs) thread(pid int32) *thread {
	if p.recent == nil || p.recent.pid != pid {
		p.lookUp(pid)
	}
	return p.recent
}

func (p *plugs) lookUp(pid int32) {
	t := p.threads.Get(pid)
	if t == nil {
		if p.threads.Len() >= maxPlugs {
			*p = plugs{}
		}
		t = &thread{pid: pid, latest: blockio.Unknown}
		p.threads.Put(pid, t)
	}
	p.recent = t
}

// submit notes the newest request, and reports whether it joined an open plug.
func (t *thread) submit(r *entry, q *pending) bool {
	t.request, t.latest, t.newest = r, q.tail-1, q.tail-1
	if t.plugged {
		// A plug whose first request has moved on is over, even if its unplug was not recorded.
		t.plugged = t.first >= q.head && q.at(t.first).dispatched == blockio.Unknown && q.at(t.first).completed == blockio.Unknown
	}
	return t.plugged
}

func (t *thread) openPlug(q *pending) {
	if t.plugged = t.latest >= q.head; t.plugged {
		t.first = t.latest
		// A throttled write emptied the previous plug by sleeping, so until its Q it was part of that one.
		if r := t.request; r.op != blockio.Write || r.flags&blockio.Sync != 0 || r.slotWait <= 0 {
			r.flags &^= blockio.Plugged
		}
	}
}
