package diskmodel

import (
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/diskmodel/internal/device"
	"blksim/internal/profile"
	_ "blksim/internal/seeded"
)

const cacheTime = 300 * blockio.Microsecond

func readAt(sector blockio.Sector) blockio.Request {
	return blockio.Request{Sector: sector, Sectors: 8}
}

func writeAt(sector blockio.Sector, flags blockio.Flags) blockio.Request {
	return blockio.Request{Op: blockio.Write, Flags: flags, Sector: sector, Sectors: 8}
}

// changed returns a rig for the default disk with some of its description changed.
func changed(t *testing.T, change func(*profile.Disk)) *rig {
	d := newRig(t, Default).model.description.Clone()
	change(d.Disk)
	model, err := build(d)
	if err != nil {
		t.Fatal(err)
	}
	return rigOf(model, Options{})
}

func TestReadCache(t *testing.T) {
	// The outer tracks have 1170 sectors or so, and this is the 300th on one.
	first := 100*newRig(t, Default).model.description.Disk.Zones[0].SectorsPerTrack + 300
	hitBetweenMisses := []blockio.Request{readAt(1e7), readAt(first), readAt(2e7)}
	ahead := newRig(t, Default).model.description.Disk.ReadAheadSectors
	interruptedStream := []blockio.Request{readAt(1e7), readAt(2e7), readAt(1e7 + 8 + ahead)}
	for _, c := range []struct {
		name    string
		change  func(*profile.Disk)
		between []blockio.Request
		offset  blockio.Sector
		hit     bool
	}{
		{"the same sectors", nil, nil, 0, true},
		{"within read-ahead", nil, nil, 700, true},
		{"beyond read-ahead", nil, nil, 800, false},
		{"behind", nil, nil, -100, false},
		{"after a read elsewhere", nil, []blockio.Request{readAt(1e7)}, 700, true},
		{"in a segment that was reused", func(d *profile.Disk) { d.CacheSegments = 1 }, []blockio.Request{readAt(1e7)}, 0, false},
		{"in a segment that takes its turn", func(d *profile.Disk) { d.CacheSegments = 2 }, hitBetweenMisses, 0, false},
		{"in a segment that a hit kept", func(d *profile.Disk) { d.CacheSegments, d.HitsKeepSegments = 2, true }, hitBetweenMisses, 0, true},
		{"in a segment that another stream took", func(d *profile.Disk) { d.CacheSegments = 3 }, interruptedStream, 0, false},
		{"beside a stream that keeps its segment", func(d *profile.Disk) { d.CacheSegments, d.HitsKeepSegments = 3, true }, interruptedStream, 0, true},
		{"with the cache off", func(d *profile.Disk) { d.CacheSegments = 0 }, nil, 0, false},
		{"behind, with track buffering", func(d *profile.Disk) { d.ReadWholeTrack, d.SegmentSectors = true, 4096 }, nil, -100, true},
		{"once delivered and forgotten", func(d *profile.Disk) { d.ForgetReadData = true }, nil, 0, false},
		{"after a write", nil, []blockio.Request{writeAt(first+50, 0)}, 100, true},
		{"after a write that invalidates", func(d *profile.Disk) { d.WritesInvalidate = true }, []blockio.Request{writeAt(first+50, 0)}, 100, false},
	} {
		r := changed(t, func(d *profile.Disk) {
			if d.ReadOnArrival = false; c.change != nil {
				c.change(d)
			}
		})
		for _, request := range append([]blockio.Request{readAt(first)}, c.between...) {
			r.one(request)
			r.AdvanceTo(r.Now() + 20*blockio.Millisecond)
		}
		took := r.one(readAt(first + c.offset))
		if op := r.ops[len(r.ops)-1]; op.CacheHit != c.hit || c.hit && took > cacheTime {
			t.Errorf("%s: hit is %v, after %v", c.name, op.CacheHit, took)
		}
	}
}

func TestReadOnArrivalTakesATrackInOneRevolution(t *testing.T) {
	for onArrival, want := range map[bool]float64{true: 6, false: 9} {
		r := changed(t, func(d *profile.Disk) { d.ReadOnArrival, d.CacheSegments = onArrival, 1 })
		track := r.model.description.Disk.Zones[0].SectorsPerTrack
		r.run(1000, 1, func(i int) blockio.Request {
			return blockio.Request{Sector: blockio.Sector(device.Mix(uint64(i))%5000) * track, Sectors: track}
		})
		var ms float64
		for _, op := range r.ops {
			ms += (op.Rotation + op.Transfer).Milliseconds() / 1000
		}
		wantNear(t, "rotation and transfer", ms, want, 0.03)
	}
}

func TestMinimumReadAheadServesInterleavedStreams(t *testing.T) {
	// Each trip to a stream brings one 16 KiB read, or that and eight more.
	for settings, want := range map[string]float64{"": 0, "min_read_ahead=128": 8.0 / 9} {
		r := newRig(t, Default+":"+settings+",read_on_arrival=false,queue=fcfs,read_ahead=0")
		r.run(3600, 1, func(i int) blockio.Request {
			return blockio.Request{Sector: blockio.Sector(i%2*5e7 + i/2*32), Sectors: 32}
		})
		hits := 0.0
		for _, op := range r.ops {
			if op.CacheHit {
				hits++
			}
		}
		wantNear(t, "share of hits", hits/3600, want, 0.02)
	}
}

func TestWriteBuffer(t *testing.T) {
	r := newRig(t, Default+":write_cache=true")
	if took := r.run(20, 1, r.random(blockio.Write)); took > 20*cacheTime {
		t.Errorf("20 buffered writes took %v", took)
	}
	if took := r.one(readAt(r.ops[19].Sector)); took > cacheTime {
		t.Errorf("reading buffered data took %v", took)
	}
	if took := r.one(writeAt(5e7, blockio.FUA)); took < blockio.Millisecond || took > 30*blockio.Millisecond {
		t.Errorf("a FUA write, which waits for the medium but not the buffer, took %v", took)
	}
	r.one(blockio.Request{Op: blockio.Flush})
	destaged := 0
	for _, op := range r.ops {
		if op.Flags&blockio.Background != 0 {
			destaged++
		}
	}
	if destaged != 20 || r.NextEvent() != blockio.Never {
		t.Errorf("a flush finished with %d of 20 writes on the medium", destaged)
	}
	// Once the buffer is full, the medium sets the pace.
	if each := r.run(3000, 1, r.random(blockio.Write)) / 3000; each < 2*blockio.Millisecond || each > 4*blockio.Millisecond {
		t.Errorf("sustained random writes took %v each", each)
	}
}

func TestFirmwareQueue(t *testing.T) {
	measure := func(settings string, depth int) (each, longest blockio.Time) {
		r := newRig(t, Default+":"+settings)
		each = r.run(10_000, depth, r.random(blockio.Read)) / 10_000
		for _, op := range r.ops {
			longest = max(longest, op.Completed-op.Arrived)
		}
		return each, longest
	}
	inOrder, _ := measure("queue=fcfs", 64)
	greedy, starved := measure("ageing=0", 64)
	aged, bounded := measure("", 64)
	beyond, _ := measure("", 256)
	wantNear(t, "in order", inOrder.Milliseconds(), 6.76, 0.02)
	wantNear(t, "beyond the drive's depth", beyond.Milliseconds(), aged.Milliseconds(), 0.02)
	if greedy > inOrder/2 || aged < greedy || aged > inOrder/2 || bounded > starved*3/4 {
		t.Errorf("greedy: %v each and %v at worst; with ageing: %v and %v", greedy, starved, aged, bounded)
	}
}

func TestFaultsCostTime(t *testing.T) {
	perfect, retrying := newRig(t, Default), changed(t, func(d *profile.Disk) { d.RetryRate = 0.5 })
	extra := retrying.run(5000, 1, retrying.random(blockio.Read)) - perfect.run(5000, 1, perfect.random(blockio.Read))
	wantNear(t, "cost of retries", extra.Milliseconds()/5000, 3, 0.05)
	if rate := newRig(t, Default+":remapped_sectors=20000").streamMBPerS(blockio.Read, 0, 128, 1); rate > 70 || rate < 40 {
		t.Errorf("with a remapped sector in every 3.5 MiB, a stream runs at %.1f MB/s", rate)
	}
}

func TestMembersAreOutOfPhase(t *testing.T) {
	seen := map[blockio.Time]bool{}
	for seed := range int64(4) {
		for index := range 8 {
			seen[rigOf(newRig(t, Default).model, Options{Index: index, Seed: seed}).one(readAt(1e6))] = true
		}
	}
	if len(seen) != 32 {
		t.Errorf("32 disks had %d angles", len(seen))
	}
}

func TestAccessTimeForetellsTheAccess(t *testing.T) {
	r := newRig(t, Default+":read_ahead=0")
	next := r.random(blockio.Read)
	for i := range 500 {
		request := next(i)
		foretold := r.device.Info().AccessTime(&request)
		r.one(request)
		if op := r.ops[i]; (op.Seek+op.Rotation-foretold).Milliseconds() > 0.001 || foretold-op.Seek-op.Rotation > op.Transfer+blockio.Microsecond {
			t.Fatalf("foretold %v for %+v", foretold, op)
		}
	}
}

func TestFlash(t *testing.T) {
	for _, c := range []struct {
		disk      string
		depth     int
		perSecond float64
	}{{"constant", 1, 250}, {"constant:latency=2ms", 500, 250_000}, {"constant:channels=4", 100, 1000}, {"sata-ssd", 32, 90_000}, {"nvme", 256, 745_000}} {
		r := newRig(t, c.disk)
		wantNear(t, c.disk, 20_000/r.run(20_000, c.depth, r.random(blockio.Read)).Seconds(), c.perSecond, 0.03)
	}
	wantNear(t, "bandwidth", newRig(t, "sata-ssd").streamMBPerS(blockio.Read, 0, 256, 32), 540, 0.01)
}

// exercise submits requests at the given gaps, and checks what holds for any device.
func exercise(t rapid.TB, r *rig, requests []blockio.Request) {
	completions, submitting := make([]int, len(requests)), false
	for i := range requests {
		request := &requests[i]
		r.AdvanceTo(r.Now() + request.Queued)
		request.Done = func(*blockio.Request) {
			if completions[i]++; submitting {
				t.Fatalf("request %d completed within Submit", i)
			}
		}
		submitting = true
		r.device.Submit(request)
		submitting = false
	}
	for steps := 0; r.Step(); steps++ {
		if steps > 10*len(requests) {
			t.Fatalf("the device does not come to rest")
		}
	}
	for i, count := range completions {
		if count != 1 {
			t.Fatalf("request %d completed %d times", i, count)
		}
	}
	for _, op := range r.ops {
		if min(op.Started-op.Arrived, op.Overhead, op.Seek, op.Rotation, op.Transfer) < 0 ||
			op.Overhead+op.Seek+op.Rotation+op.Transfer != op.Completed-op.Started {
			t.Fatalf("the times do not add up: %+v", op)
		}
	}
}

func TestSkippedSectorsAreCachedUnlessASkipAbandonsReadAhead(t *testing.T) {
	for _, abandons := range []bool{false, true} {
		r := changed(t, func(d *profile.Disk) { d.SkipsAbandonReadAhead, d.ReadOnArrival = abandons, false })
		r.one(readAt(1000))
		r.one(readAt(1400))
		if hit := r.one(readAt(1300)) < cacheTime; hit == abandons {
			t.Errorf("abandons %v, and yet hit %v", abandons, hit)
		}
	}
}

func TestAFullBufferDrainsBeforeItResumes(t *testing.T) {
	for resume, want := range map[int]int{0: 60, 2: 30, 4: 15} {
		d := newRig(t, Default+":write_cache=true").model.description.Clone()
		d.Disk.BufferExtents, d.Disk.ResumeExtents = 8, resume
		model, err := build(d)
		if err != nil {
			t.Fatal(err)
		}
		r, stalls := rigOf(model, Options{}), 0
		next := r.random(blockio.Write)
		for i := range 68 {
			if r.one(next(i)) > cacheTime {
				stalls++
			}
		}
		if stalls != want {
			t.Errorf("resuming after %d: %d writes stalled, want %d", resume, stalls, want)
		}
	}
}

func TestEveryRequestCompletesOnce(t *testing.T) {
	var profiles []*Profile
	for _, name := range BuiltIn() {
		profiles = append(profiles, newRig(t, name).model)
	}
	rapid.Check(t, func(t *rapid.T) {
		d := rapid.SampledFrom(profiles).Draw(t, "profile").description.Clone()
		d.WriteCache, d.QueueDepth = rapid.Bool().Draw(t, "write cache"), rapid.IntRange(1, 8).Draw(t, "depth")
		if k := d.Disk; k != nil {
			for _, habit := range []*bool{&k.ReadOnArrival, &k.ReadWholeTrack, &k.ForgetReadData, &k.WritesInvalidate, &k.ReadsPassWrites,
				&k.SkipsAbandonReadAhead, &k.HitsKeepSegments, &k.DestageByAccessTime} {
				*habit = rapid.Bool().Draw(t, "habit")
			}
			k.CacheSegments, k.BufferExtents = rapid.IntRange(0, 3).Draw(t, "segments"), rapid.IntRange(1, 4).Draw(t, "extents")
			k.BufferSectors, k.DestageDelayMs = 1024, float64(rapid.IntRange(0, 5).Draw(t, "delay"))
			k.ResumeExtents, k.ExtentSectors = rapid.IntRange(0, 6).Draw(t, "resume"), blockio.Sector(rapid.IntRange(0, 600).Draw(t, "extent"))
			k.RemappedSectors, k.RetryRate = rapid.SampledFrom([]int{0, 100_000}).Draw(t, "remapped"), 0.1
		}
		model, err := build(d)
		if err != nil {
			t.Fatal(err)
		}
		exercise(t, rigOf(model, Options{}), rapid.SliceOfN(rapid.Custom(func(t *rapid.T) blockio.Request {
			return blockio.Request{
				Op:      rapid.SampledFrom([]blockio.Op{blockio.Read, blockio.Read, blockio.Write, blockio.Write, blockio.Discard, blockio.Flush}).Draw(t, "op"),
				Flags:   rapid.SampledFrom([]blockio.Flags{0, 0, blockio.FUA, blockio.Preflush, blockio.Preflush | blockio.FUA}).Draw(t, "flags"),
				Sector:  blockio.Sector(rapid.IntRange(0, 12).Draw(t, "sector")*256 + rapid.IntRange(0, 1).Draw(t, "far")*1e8),
				Sectors: rapid.SampledFrom([]blockio.Sector{0, 8, 256, 256, 2048}).Draw(t, "sectors"),
				Queued:  blockio.Time(rapid.IntRange(0, 8000).Draw(t, "gap")) * blockio.Microsecond,
			}
		}), 1, 150).Draw(t, "requests"))
	})
}

func TestALateWriteRunsOnOnlyIfTheProfileSaysSo(t *testing.T) {
	for _, runOn := range []float64{0, 1} {
		r := changed(t, func(d *profile.Disk) { d.RunOnMs = runOn })
		r.one(writeAt(8, 0))
		took := r.one(writeAt(16, 0))
		if waited := took > 5*blockio.Millisecond; waited != (runOn == 0) {
			t.Errorf("with run_on_ms = %v the next write took %v", runOn, took)
		}
	}
}

func TestQueuedWritesRunOnUnlessThereIsAGap(t *testing.T) {
	const writes = 100
	for gap, want := range map[float64][2]blockio.Time{0: {0, blockio.Millisecond}, 0.1: {6 * blockio.Millisecond, 7 * blockio.Millisecond}} {
		r := changed(t, func(d *profile.Disk) { d.WriteGapMs, d.Queue = gap, profile.FirstComeFirst })
		each := r.run(writes, 2, func(i int) blockio.Request {
			return blockio.Request{Op: blockio.Write, Sector: blockio.Sector(128 * i), Sectors: 128}
		}) / writes
		if each < want[0] || each > want[1] {
			t.Errorf("with write_gap_ms = %v each write took %v, want %v to %v", gap, each, want[0], want[1])
		}
	}
}
