package diskfit

import (
	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/profile"
)

// startRunOn says whether the drive catches a commit record as it passes the heads, if the trace shows that. A search
// by replay would first shorten the seeks to make up for the revolutions that it lost.
func (f *Fitter) startRunOn() {
	const fewest = 20
	var caught, missed int
	for _, commands := range f.members {
		for i := 3; i < len(commands); i++ {
			if !f.isCommit(commands[i-3 : i+1]) {
				continue
			}
			if commands[i].LatencyMs() < profile.UsualRunOnMs {
				caught++
			} else {
				missed++
			}
		}
	}
	if caught >= max(fewest, missed) {
		f.Disk.RunOnMs = profile.UsualRunOnMs
	}
}

// isCommit reports whether four commands are a write, a flush that waits for the medium, the next sectors at once, and another flush.
func (e *evidence) isCommit(c []fitting.Command) bool {
	blocks, flush, record, again := &c[0], &c[1], &c[2], &c[3]
	return blocks.Op == blockio.Write && flush.Op == blockio.Flush && record.Op == blockio.Write && again.Op == blockio.Flush && !again.HeldOut &&
		record.Sector == blocks.End() && e.waitedForMedium(flush) && again.Dispatched-flush.Completed < profile.Milliseconds(profile.UsualRunOnMs)
}
