package controller

import (
	"testing"

	"blksim/blockio"
	"blksim/internal/hooks"
)

// alwaysActive is md without its superblocks' updates.
const alwaysActive = "md:safe_mode_delay=0"

func (g *rig) expectMetadata(what, want string) {
	if got := (&rig{ops: g.metadata}).take(); got != want {
		g.t.Fatalf("%s:\n got %s\nwant %s", what, got, want)
	}
	g.metadata = nil
}

func TestAWriteToACleanArrayWaitsForItsSuperblocks(t *testing.T) {
	g := newRig(t, "md", "raid1", disk)
	within(t, "a read", g.do(read, 1000, 8, 0), 4*ms, 4*ms)
	within(t, "the first write", g.do(write, 1000, 8, 0), 8*ms, 8*ms)
	if flags := g.metadata[0].Flags; flags&blockio.Preflush == 0 || flags&blockio.FUA == 0 {
		t.Errorf("a superblock's write has the flags %b", flags)
	}
	g.expectMetadata("becoming active", "W0:8+1 W1:8+1")
	g.clock.AdvanceTo(400 * ms)
	within(t, "a write within two delays", g.do(write, 1000, 8, 0), 4*ms, 4*ms)
	g.clock.AdvanceTo(611 * ms)
	g.expectMetadata("staying active", "")
	g.clock.AdvanceTo(613 * ms)
	within(t, "a write while it is being marked clean", g.do(write, 1000, 8, 0), 11*ms, 11*ms)

	g = newRig(t, "md:metadata=1.0", "raid5:disks=3,failed_disks=1", disk)
	g.do(write, 0, 8, 0)
	g.expectMetadata("a degraded array", "W0:2096904+1 W2:2096904+1")

	g = newRig(t, "md:bitmap_chunk=1m", "raid0", disk)
	within(t, "a write without redundancy", g.do(write, 0, 8, 0), 4*ms, 4*ms)
}

func TestARegionsFirstWriteWaitsForItsBit(t *testing.T) {
	const region = 2048
	g := newRig(t, alwaysActive+",bitmap_chunk=1m", "raid1", disk)
	g.submit(write, 0, 8, 0)
	within(t, "two regions at once", g.do(write, 2*region-4, 8, 0), 8*ms, 8*ms)
	g.expectMetadata("one saving for both", "W0:16+8 W1:16+8")
	within(t, "a region with its bit set", g.do(write, 2*region+100, 8, 0), 4*ms, 4*ms)
	g.clock.AdvanceTo(9 * blockio.Second)
	within(t, "after one sweep", g.do(write, 0, 8, 0), 4*ms, 4*ms)
	g.clock.AdvanceTo(11 * blockio.Second)
	within(t, "a region that was written between two sweeps", g.do(write, 0, 8, 0), 4*ms, 4*ms)
	within(t, "one that was not", g.do(write, region, 8, 0), 8*ms, 8*ms)
	g.metadata = nil
	g.drain()
	g.expectMetadata("saving the cleared bits", "W0:16+8 W1:16+8")

	g = newRig(t, alwaysActive+",bitmap_chunk=1m", "raid5:disks=5", disk)
	g.do(write, 0, 8, 0)
	g.metadata = nil
	g.do(write, 4*region-8, 8, 0)
	g.expectMetadata("with parity, a region is of each member", "")
}

func TestParityUpdatesStandStillWhileTheBitmapIsSaved(t *testing.T) {
	g := newRig(t, alwaysActive+",bitmap_chunk=1m", "raid5:disks=5", disk)
	g.do(write, 0, 8, blockio.Sync)
	update := g.submit(write, 16, 8, blockio.Sync)
	g.clock.AdvanceTo(g.clock.Now() + 3*ms)
	g.submit(write, 100_000, 8, blockio.Sync)
	within(t, "a read meanwhile", g.do(read, 5000, 8, 0), 4*ms, 4*ms)
	g.drain()
	within(t, "an update whose reads end during a saving", update.Completed-update.Queued, 11*ms, 11*ms)
}

func TestOnlyAMirrorsSubmitterSleepsForTheBitmap(t *testing.T) {
	for array, want := range map[string]blockio.Time{"raid1": 12 * ms, "raid5:disks=3": 8 * ms} {
		g := newRig(t, "md:bitmap_chunk=1m", array, disk)
		holds, woke := 0, blockio.Time(0)
		r := &blockio.Request{Op: write, Sectors: 8, Done: func(*blockio.Request) {}}
		holds = g.device.(hooks.InThread).SubmitInThread(r, func() { holds, woke = holds-1, g.clock.Now() })
		if g.drain(); holds != 0 || woke != want {
			t.Errorf("%s: woke at %v with %d holds left, want %v", array, woke, holds, want)
		}
	}
}
