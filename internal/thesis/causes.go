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
	11: {[]int{0}, "A true SCAN serves every request within two sweeps, which on one disk is about the maximum that we find. The thesis's 58 s is some ten sweeps, " +
		"so its V(R) patch, which is not available, or its drive's firmware must have starved requests in a way that ours do not."},
	13: {[]int{0, 2}, "Probably the Postmark model. Its files are less fragmented than real ones and reach the block layer in large requests, so it runs about twice " +
		"as fast as the thesis's (Table 5.1) and leaves little to merge. What does merge behind the P600 no longer sets off the controller's read-ahead, which is part of the loss."},
	15: {[]int{0}, "Our drive stops reading ahead as soon as another command waits, so without anticipation a stream pays a seek for every block, and any wait shorter than a seek is a gain. " +
		"The real drive probably read on for a while. Behind the P600, whose read-ahead does that, the limit is as the thesis found."},
	16: {[]int{0}, "AS has stopped waiting for the slow stream, but it still waits for a random reader whenever the next request is further off than that reader's mean seek, " +
		"and on an array each wait idles many disks. The thesis saw such a penalty and called it small, without a figure."},
	17: {[]int{1}, "As for 13: with little to merge, a deep queue loses nothing. The thesis's own Table 5.1 has big-queue FIFO within 2% of deadline on XFS, " +
		"which sits oddly with a loss of 20% here, so something other than the depth may have varied."},
}
