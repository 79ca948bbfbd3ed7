package workload_test

import (
	"testing"

	"blksim/blockio"
	"blksim/internal/workload"
	"blksim/replay"
)

// fsyncs are a process's rounds of data, a sleep of 6 ms, a log, and a last write at some place.
func fsyncs(last func(round blockio.Sector) blockio.Sector) (captured []blockio.Request) {
	var now blockio.Time
	write := func(after blockio.Time, flags blockio.Flags, sector, sectors blockio.Sector) {
		now += after
		captured = append(captured, blockio.Request{
			ID: int64(len(captured)), PID: 1, Process: "db", Op: blockio.Write, Flags: blockio.Sync | flags,
			Sector: sector, Sectors: sectors, Queued: now, Completed: now + 5*blockio.Millisecond,
		})
		now += 5 * blockio.Millisecond
	}
	for round := range blockio.Sector(50) {
		write(100*blockio.Microsecond, 0, blockio.GiB+8*round, 8)
		write(6*blockio.Millisecond, blockio.Meta, 64*blockio.MiB+32*round, 32)
		write(20*blockio.Microsecond, blockio.Meta|blockio.FUA, last(round), 8)
	}
	return captured
}

func TestBtrfsSleepsInFsyncOnlyOnARotatingDisk(t *testing.T) {
	superblock := func(blockio.Sector) blockio.Sector { return blockio.MiB + 64*blockio.KiB }
	log := func(round blockio.Sector) blockio.Sector { return blockio.MiB + 8*round }
	for _, c := range []struct {
		name, disk string
		last       func(blockio.Sector) blockio.Sector
		sleeps     bool
	}{
		{"Btrfs on flash", "constant:latency=100us,rotational=false", superblock, false},
		{"Btrfs on a disk", "constant:latency=100us,rotational=true", superblock, true},
		{"another file system on flash", "constant:latency=100us,rotational=false", log, true},
	} {
		done, _ := run(t, record(t, new(sliceReader(fsyncs(c.last)))), c.disk, replay.LayerConfig{QueueDepth: 32}, workload.Options{})
		if elapsed := done[len(done)-1].Completed; elapsed > 300*blockio.Millisecond != c.sleeps {
			t.Errorf("%s takes %v", c.name, elapsed)
		}
	}
}
