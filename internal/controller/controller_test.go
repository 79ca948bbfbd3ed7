package controller

import (
	"strings"
	"testing"

	"blksim/blockio"
)

const (
	read, write = blockio.Read, blockio.Write
	ms          = blockio.Millisecond
)

func within(t *testing.T, what string, got, low, high blockio.Time) {
	t.Helper()
	if got < low || got > high {
		t.Errorf("%s took %v, want %v to %v", what, got, low, high)
	}
}

func TestPlainTiming(t *testing.T) {
	g := newRig(t, "plain", "raid5:disks=8", disk)
	within(t, "a read of every member", g.do(read, 0, 4096, 0), 4*ms, 4*ms)
	within(t, "a full stripe", g.do(write, 0, 896, 0), 4*ms, 4*ms)
	within(t, "a small write", g.do(write, 0, 8, 0), 8*ms, 8*ms)
	g.submit(write, 0, 8, 0)
	within(t, "a write to other rows of a busy stripe", g.do(write, 8, 8, 0), 8*ms, 8*ms)
	g.submit(write, 0, 8, 0)
	within(t, "a write that shares its parity", g.do(write, 128, 8, 0), 16*ms, 16*ms)
	within(t, "an empty write", g.do(write, 0, 0, 0), 0, 0)
}

func TestFlushAndFUA(t *testing.T) {
	cached := disk
	cached.WriteCache = true
	for _, controller := range []string{"plain", alwaysActive, "p600:drive_write_cache=true"} {
		g := newRig(t, controller, "raid5:disks=3,failed_disks=1", cached)
		want := 12 * ms
		if controller == alwaysActive {
			want = 8 * ms // it does not wait for the flushes before it goes on
		}
		within(t, controller, g.do(write, 0, 8, blockio.Preflush|blockio.FUA|blockio.Sync), want, want+ms)
		for _, op := range g.ops {
			if op.Flags&blockio.FUA != 0 != (op.Op == write) {
				t.Errorf("%s: %v has flags %b", controller, op.Op, op.Flags)
			}
		}
		g.expect(controller, "F0:0+0 F2:0+0 R0:0+8 R2:0+8 W0:0+8 W2:0+8")
	}

	g := newRig(t, alwaysActive, "raid1", cached)
	g.do(write, 0, 8, blockio.Preflush)
	g.expect("md's mirrors", "W0:0+8 W1:0+8 F0:0+0 F1:0+0")

	g = newRig(t, "p600", "single", cached)
	g.do(write, 0, 8, blockio.Preflush)
	within(t, "a flush of a battery-backed cache", g.do(blockio.Flush, 0, 0, 0), 0, ms/10)
	if g.drain(); g.device.Info().WriteCache || len(g.ops) != 1 || g.ops[0].Flags&blockio.FUA == 0 {
		t.Error("p600 left data in a drive's cache")
	}
}

func TestMirrorsBalanceReads(t *testing.T) {
	for controller, want := range map[string]string{
		"plain":                    "R0:900+8 R1:50+8 R1:58+8 R0:70+8",
		"md":                       "R0:900+8 R1:50+8 R1:58+8 R0:70+8",
		"plain:read_balance=first": "R0:900+8 R0:50+8 R0:58+8 R0:70+8",
	} {
		g := newRig(t, controller, "raid1", disk)
		for _, sector := range []blockio.Sector{900, 50, 58, 70} {
			g.submit(read, sector, 8, 0)
		}
		g.expect(controller, want)
	}
}

func TestMDReadsTheFirstIdleMirror(t *testing.T) {
	// The second member is left nearer to the third read, and just before the fourth.
	for array, want := range map[string]string{
		"raid1":          "R0:8+8 R1:90000+8 R0:90100+8 R1:90008+8",
		"raid10:disks=2": "R0:8+8 R1:90000+8 R0:90100+8 R0:90008+8",
	} {
		g := newRig(t, "md", array, disk)
		g.submit(read, 8, 8, 0)
		for _, sector := range []blockio.Sector{90000, 90100, 90008} {
			g.do(read, sector, 8, 0)
		}
		g.expect(array, want)
	}
	g := newRig(t, "md", "raid10:disks=2,chunk=4k", disk)
	g.submit(read, 800, 16, 0)
	g.expect("a read of two chunks", "R0:800+8 R1:808+8")
}

func TestMDDropsDiscardsWhereThereIsParity(t *testing.T) {
	for _, c := range []struct{ controller, array, want string }{
		{"md", "raid5:disks=3", ""},
		{"md:devices_handle_discard_safely=true", "raid5:disks=3", "D0:0+128 D1:0+128 D2:0+128"},
		{"md", "raid1", "D0:0+256 D1:0+256"},
	} {
		g := newRig(t, c.controller, c.array, disk)
		g.do(blockio.Discard, 0, 256, 0)
		g.expect(c.controller+" "+c.array, c.want)
	}
}

func TestInfoIsComposedFromTheMembers(t *testing.T) {
	positional := disk
	positional.AccessTime = func(r *blockio.Request) blockio.Time { return blockio.Time(r.Sector) }
	info := newRig(t, "plain", "raid10:disks=4,layout=f2", positional).device.Info()
	if info.Capacity != 2*blockio.GiB || info.MaxDepth != 256 || !info.Rotational || info.Topology.Disks() != 4 {
		t.Errorf("got %+v", info)
	}
	near, far := info.AccessTime(&blockio.Request{Sector: 5}), info.AccessTime(&blockio.Request{Sector: 5, Op: write})
	if near != 5 || far != blockio.Time(blockio.GiB/2+5) {
		t.Errorf("a read takes %d and a write %d", near, far)
	}
	if info := newRig(t, "p600", "single", disk).device.Info(); info.MaxDepth != 512 || info.Topology != nil {
		t.Errorf("got %+v", info)
	}
}

func TestRebuildKeepsItsRate(t *testing.T) {
	g := newRig(t, "plain", "raid5:disks=3,failed=1,rebuild_rate=50", disk)
	g.clock.AdvanceTo(2*blockio.Second - ms)
	for _, op := range g.ops {
		if op.Flags&blockio.Rebuild == 0 || op.Flags&blockio.Background == 0 {
			t.Fatalf("%+v is not marked", *op)
		}
	}
	if steps := strings.Count(g.take(), "W0:"); steps != 200 {
		t.Errorf("%d steps of 512 KiB were restored in 2 s", steps)
	}
	g.submit(read, 0, 8, 0)
	g.submit(read, 3000*256, 8, 0)
	if got, want := g.take(), "R0:0+8 R1:384000+8 R2:384000+8"; got != want {
		t.Errorf("reads behind and ahead of the rebuild: got %s, want %s", got, want)
	}
}

func TestP600GathersWrites(t *testing.T) {
	g := newRig(t, "p600", "raid5:disks=3", disk)
	for sector := blockio.Sector(0); sector < 512; sector += 8 {
		within(t, "a buffered write", g.do(write, sector, 8, 0), 0, ms/10)
	}
	within(t, "a read of buffered data", g.do(read, 100, 300, 0), 0, ms/2)
	g.expect("two full stripes", "W0:0+256 W1:0+256 W2:0+256")

	g.do(write, 0, 8, 0)
	g.do(write, 128, 8, 0)
	g.do(write, 0, 8, 0)
	g.expect("a full row, partly written twice", "W0:0+8 W1:0+8 W2:0+8")
}

func TestP600DestagesInSectorOrder(t *testing.T) {
	g := newRig(t, "p600", "single", disk)
	for _, sector := range []blockio.Sector{9000, 1000, 5000, 510} {
		g.do(write, sector, 8, 0)
	}
	g.expect("scattered writes", "W0:510+8 W0:1000+8 W0:5000+8 W0:9000+8")
}

func TestP600HoldsWritesBackWhenFull(t *testing.T) {
	g := newRig(t, "p600:cache_size=2,destage_depth=2", "single", disk)
	for i := range blockio.Sector(1016) {
		g.do(write, i*1024, 64*blockio.KiB, 0)
	}
	// All but the 16 that fit must reach the disk, two at a time.
	within(t, "1,016 writes", g.clock.Now(), 500*memberLatency, 502*memberLatency)
}

func TestP600ReadCache(t *testing.T) {
	g := newRig(t, "p600:cache_size=2", "single", disk)
	g.submit(read, 100, 32, 0)
	within(t, "a read of data that is on its way", g.do(read, 110, 8, 0), 4*ms, 5*ms)
	within(t, "a hit", g.do(read, 100, 32, 0), 0, ms/10)
	g.do(read, 90, 20, 0)
	g.do(read, 10_000, blockio.MiB, 0)
	g.do(read, 100, 32, 0)
	g.expect("a partial hit, then eviction", "R0:100+32 R0:90+10 R0:10000+2048 R0:100+32")
}

func TestP600ReadsAhead(t *testing.T) {
	stream := func(controller string) blockio.Time {
		g := newRig(t, controller, "raid0", disk)
		for i := range blockio.Sector(1000) {
			g.do(read, i*32, 32, 0)
		}
		return g.clock.Now()
	}
	within(t, "a stream without read-ahead", stream("p600:read_ahead=0"), 4000*ms, 4100*ms)
	within(t, "a stream", stream("p600"), 1000/16*memberLatency, 1000/8*memberLatency)
}

func TestP600Bandwidths(t *testing.T) {
	for _, controller := range []string{"p600:host_mb_per_s=100", "p600:sas_mb_per_s=100"} {
		g := newRig(t, controller, "raid0", disk)
		var last *blockio.Request
		for i := range blockio.Sector(100) {
			last = g.submit(read, 2*i*blockio.MiB, blockio.MiB, 0)
		}
		g.drain()
		within(t, controller, last.Completed, 1048*ms, 1060*ms)
	}
}

func TestMDStripeCache(t *testing.T) {
	g := newRig(t, "md", "raid5:disks=6", disk)
	g.submit(write, 0, 8, blockio.Sync)
	g.expect("a first write", "R0:0+8 R5:0+8 W0:0+8 W5:0+8")
	g.submit(write, 2, 1, blockio.Sync)
	g.expect("part of the same page", "W0:0+8 W5:0+8")
	g.submit(write, 128, 8, blockio.Sync)
	g.expect("the same parity", "R1:0+8 W1:0+8 W5:0+8")

	g.submit(write, 6400, 16*640, blockio.Sync)
	g.drain()
	g.take()
	g.submit(write, 0, 8, blockio.Sync)
	g.expect("after 256 other rows", "R0:0+8 R5:0+8 W0:0+8 W5:0+8")
}

func TestMDLetsAsynchronousStripesFill(t *testing.T) {
	g := newRig(t, alwaysActive, "raid5:disks=3", disk)
	g.submit(write, 768, 8, blockio.Sync)
	for sector := blockio.Sector(0); sector < 256; sector += 128 {
		g.clock.AdvanceTo(g.clock.Now() + ms)
		g.submit(write, sector, 128, 0)
	}
	g.expect("two halves of a stripe", "R1:384+8 W0:0+128 W1:0+128 W2:0+128 W0:384+8 W2:384+8")
}
