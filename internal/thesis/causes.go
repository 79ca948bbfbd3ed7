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
		"Ours follows the source in this, and it would also explain finding 10. No trace of the real scheduler with `slice_idle=0` was available to settle it."},
	15: {[]int{0}, "Our drive stops reading ahead as soon as another command waits, so without anticipation a stream pays a seek for every block, and any wait shorter than a seek is a gain. " +
		"The real drive probably read on for a while. Behind the P600, whose read-ahead does that, the limit is as the thesis found."},
}
