package deadline

import (
	"testing"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

func TestSweepResumesAfterAFlushSequence(t *testing.T) {
	d := NewMQ(host.Env{Clock: &blockio.Clock{}, Tunables: &spec.Spec{}})
	for _, sector := range []blockio.Sector{100, 900} {
		d.Add(&queues.Command{Request: blockio.Request{Op: blockio.Write, Sector: sector, Sectors: 8}})
	}
	d.Bypassed(&blockio.Request{Op: blockio.Write, Sector: 500, Sectors: 8})
	if got := d.Next().Sector; got != 900 {
		t.Errorf("sector %d went next, want 900", got)
	}
}
