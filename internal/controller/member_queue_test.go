package controller

import (
	"testing"

	"blksim/blockio"
)

func TestP600SweepsWhatAMemberHasNoRoomFor(t *testing.T) {
	g := newRig(t, "p600:member_depth=1", "single", disk)
	var last *blockio.Request
	for _, sector := range []blockio.Sector{5000, 9000, 3000, 7000, 1000} {
		last = g.submit(read, sector, 8, 0)
	}
	g.expect("a sweep from the first", "R0:5000+8 R0:7000+8 R0:9000+8 R0:1000+8 R0:3000+8")
	within(t, "the fourth to be served", last.Completed, 4*memberLatency, 4*memberLatency+ms)
}

func TestFittedP600DestagesSinglyAndLetsReadsPass(t *testing.T) {
	// With member_depth, an operation passes through both kinds of queue.
	for _, controller := range []string{"p600-fitted", "p600-fitted:member_depth=2"} {
		g := newRig(t, controller, "single", disk)
		for _, sector := range []blockio.Sector{9000, 9008, 1000} {
			within(t, "a buffered write", g.do(write, sector, 8, 0), 0, ms/10)
		}
		if got := Unwritten(g.device); got != 24 {
			t.Errorf("%s holds %d sectors, want 24", controller, got)
		}
		within(t, "a read among writes", g.do(read, 5000, 8, 0), memberLatency, memberLatency+ms/10)
		g.expect(controller, "W0:9000+8 R0:5000+8 W0:9008+8 W0:1000+8")
		within(t, "three writes in turn", g.clock.Now(), 3*memberLatency, 3*memberLatency+ms)
		if got := Unwritten(g.device); got != 0 {
			t.Errorf("%s still holds %d sectors", controller, got)
		}
	}
}

func TestFittedP600HoldsWritesBackWhenFull(t *testing.T) {
	g := newRig(t, "p600-fitted:cache_size=2", "single", disk)
	for i := range blockio.Sector(116) {
		g.do(write, i*128, 64*blockio.KiB, 0)
	}
	within(t, "all but the 16 writes that fit", g.clock.Now(), 100*memberLatency, 101*memberLatency)
}
