package workload

import (
	"blksim/blockio"
	"blksim/internal/waits"
)

const (
	// Btrfs keeps its first superblock 64 KiB into a volume, and volumes start at whole MiBs.
	superblockAt, superblockSize = 64 * blockio.KiB, 4 * blockio.KiB
	// smallestNode is the usual size of the blocks of its log.
	smallestNode = 16 * blockio.KiB
	// fewestSuperblocks is how many writes in a row to one such place rule out another file system's log passing over it.
	fewestSuperblocks = 8
	// loggingTime is about how long an fsync computes between its data and its log.
	loggingTime  = 400 * blockio.Microsecond
	shortestTick = blockio.Millisecond
)

// btrfsSigns recognises Btrfs by its superblock, which each fsync writes last.
type btrfsSigns struct {
	sector blockio.Sector
	writes int
}

func (b *btrfsSigns) note(r *blockio.Request) {
	if b.found() || r.Sectors != superblockSize || r.Sector%blockio.MiB != superblockAt || !isJournal(r.Op, r.Flags) {
		return
	}
	if r.Sector != b.sector {
		b.sector, b.writes = r.Sector, 0
	}
	b.writes++
}

func (b *btrfsSigns) found() bool { return b.writes >= fewestSuperblocks }

// gathering follows a process through an fsync on Btrfs. On a rotating disk, that sleeps for a tick or more
// between its data and its log, so that others can join in. On flash it goes straight on.
type gathering struct{ wroteData bool }

// skip takes that sleep out of a process's next step.
func (g *gathering) skip(s *step) {
	if s.blocked {
		s.timing, s.pause = waits.Relative, 0
	}
	if s.pass {
		return
	}
	logs := isJournal(s.op, s.flags)
	if g.wroteData && logs && s.sectors >= smallestNode && s.pause+s.compute >= shortestTick {
		s.timing, s.polled, s.pause, s.compute = waits.Relative, 0, 0, min(s.compute, loggingTime)
	}
	g.wroteData = s.op == blockio.Write && !logs
}
