package thesis

// knownMiss is a diagnosed difference from the thesis. Any other miss fails the run.
type knownMiss struct {
	// parts count from 0.
	parts []int
	cause string
}

var knownMisses = map[int]knownMiss{
	4: {[]int{1}, "Two drives hold 128 commands, so big-queue FIFO stops gaining at 128 processes, as it does at 64 on one disk, and V(R) overtakes it at about 190. " +
		"It is still best on average, but narrowly. The real controller may sort what its drives have no room for; ours does not."},
	7: {[]int{2}, "Without idling, 2.6.24's CFQ empties every process's queue into the dispatch list in one go, and that list is sorted, so a higher load gives a better sweep. " +
		"Ours follows the source in this. No trace of the real scheduler with `slice_idle=0` was available to settle it."},
	10: {[]int{0}, "CFQ without idling sweeps over only the requests that were waiting when its last sweep ended, while V(R) also takes those that arrive on the way, so V(R) leads by a few per cent. " +
		"The verdict is marginal: with commands of 512 KiB instead of the driver's 496, it holds."},
	12: {[]int{0}, "The driver sends 1 MiB as three commands, two of which need no seek. That keeps AS's estimate of a reader's seeks low, so it often waits when it should not. " +
		"With two commands of 512 KiB the finding holds, so either the thesis's patched driver took larger commands, or a wait cost its array less than it costs ours."},
	13: {[]int{0}, "Unknown. The model's ext2 has requests to merge, but its disks' time goes on seeks, which merging does not save, and it runs over twice as fast as the thesis's (Table 5.1). " +
		"Twice the ageing, or a controller ten times as slow for each command, leaves the gain under 2%. The real ext2 gained little from more disks, so something else limited it."},
	15: {[]int{0}, "Our drive stops reading ahead as soon as another command waits, so without anticipation a stream pays a seek for every block, and any wait shorter than a seek is a gain. " +
		"The real drive probably read on for a while, as the P600 does."},
	16: {[]int{0}, "AS has stopped waiting for the slow stream, but it still waits for a random reader whenever the next request is further off than that reader's mean seek, " +
		"and each wait keeps the drives' queues empty. The loss is greatest with few readers, and longer runs leave it as it is. The thesis saw such a penalty and called it small, without a figure."},
	17: {[]int{1}, "XFS sends large requests that leave nothing to merge, so a deep queue loses nothing. The thesis's own Table 5.1 has big-queue FIFO within 2% of deadline on XFS, " +
		"which sits oddly with a loss of 20% here, so something other than the depth may have varied."},
}
