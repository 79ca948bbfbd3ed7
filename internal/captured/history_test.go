package captured

import (
	"testing"

	"blksim/blockio"
)

func TestBusyAndFlushingTimesAreUnions(t *testing.T) {
	var w Witness
	w.Add([]blockio.Request{
		{Op: blockio.Read, Sectors: 8, Queued: 0, Completed: 10},
		{Op: blockio.Write, Sectors: 8, Flags: blockio.FUA, Queued: 5, Completed: 20},
		{Op: blockio.Flush, Queued: 8, Completed: 12},
		{Op: blockio.Read, Sectors: 8, Queued: 30, Completed: blockio.Unknown},
		{Op: blockio.Read, Sectors: 8, Queued: 40, Completed: 41},
	})
	if h := w.History(); h.Busy != 21 || h.Flushing != 15 || h.Requests != 5 || w.Excerpt(0) != nil {
		t.Errorf("busy %d, flushing %d, %d requests", h.Busy, h.Flushing, h.Requests)
	}
}

func TestExcerptIsBoundedAndSpansTheCapture(t *testing.T) {
	const total, gap, latency = 70 * stretchLength, 100, 250
	var w Witness
	for i := range blockio.Time(total) {
		w.Add([]blockio.Request{{Sector: blockio.Sector(i), Sectors: 1, Queued: gap * i, Dispatched: blockio.Unknown, Completed: gap*i + latency}})
	}
	excerpt, buffer := w.Excerpt(0), make([]blockio.Request, 1000)
	var last blockio.Request
	var count int64
	for n, err := excerpt.Read(buffer); err == nil; n, err = excerpt.Read(buffer) {
		for _, r := range buffer[:n] {
			if r.ID != count || r.Queued < last.Queued || r.Queued > last.Completed || r.Completed-r.Queued != latency || r.Dispatched != blockio.Unknown {
				t.Fatalf("%+v follows %+v", r, last)
			}
			last, count = r, count+1
		}
	}
	if count > mostStretches*stretchLength || count < mostStretches*stretchLength/2 || last.Sector < total*7/8 || excerpt.History.Requests != count {
		t.Errorf("%d requests, up to number %d of %d", count, last.Sector, total)
	}
}
