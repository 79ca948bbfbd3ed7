package controller

import (
	"testing"

	"blksim/blockio"
)

const singly = "p600:join_writes=false,destage_depth=1"

func TestP600SweepsWhatAMemberHasNoRoomFor(t *testing.T) {
	g := newRig(t, "p600:member_depth=1", "single", disk)
	var last *blockio.Request
	for _, sector := range []blockio.Sector{5000, 9000, 3000, 7000, 1000} {
		last = g.submit(read, sector, 8, 0)
	}
	g.expect("a sweep from the first", "R0:5000+8 R0:7000+8 R0:9000+8 R0:1000+8 R0:3000+8")
	within(t, "the fourth to be served", last.Completed, 4*memberLatency, 4*memberLatency+ms)
}

func TestP600CanDestageSinglyAndLetsReadsPass(t *testing.T) {
	// With member_depth, an operation passes through both kinds of queue.
	for _, controller := range []string{singly, singly + ",member_depth=2"} {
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

func TestP600DestagingSinglyHoldsWritesBackWhenFull(t *testing.T) {
	g := newRig(t, singly+",cache_size=2", "single", disk)
	for i := range blockio.Sector(116) {
		g.do(write, i*128, 64*blockio.KiB, 0)
	}
	within(t, "all but the 16 writes that fit", g.clock.Now(), 100*memberLatency, 101*memberLatency)
}

func TestP600CanSortWritesThatItDoesNotJoin(t *testing.T) {
	g := newRig(t, singly+",sort_writes=true", "single", disk)
	// The first four are under way at once, and the last is a rewrite of one that waits.
	for _, sector := range []blockio.Sector{100, 200, 300, 5000, 9008, 1000, 9000, 7000, 1000} {
		g.do(write, sector, 8, 0)
	}
	g.expect("a sweep from the fourth", "W0:100+8 W0:200+8 W0:300+8 W0:5000+8 W0:7000+8 W0:9000+8 W0:9008+8 W0:1000+8")
	if got := Unwritten(g.device); got != 0 {
		t.Errorf("it still holds %d sectors", got)
	}
}
