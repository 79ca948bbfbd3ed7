package thesis

// knownMiss is a diagnosed difference from the thesis. Any other miss fails the run.
type knownMiss struct {
	// parts count from 0.
	parts []int
	cause string
}

var knownMisses = map[int]knownMiss{
	4: {[]int{1}, "Two drives hold 128 commands, so big-queue FIFO stops gaining at 128 processes, as it does at 64 on one disk, and V(R) overtakes it at about 190. " +
		"It is still best on average, but narrowly. The fit tried sorting in the controller, and did not keep it, since it does not bring the figures nearer as a whole. " +
		"A drive that does not favour the commands that have waited (`ageing=0`) gives a lead of 8%, but findings 10 and 12 then miss."},
	7: {[]int{2}, "**The kernel's source contradicts this part.** Without idling, the CFQ of 2.6.24 goes round every process's queue in one call of `cfq_dispatch_requests`, " +
		"and puts each request into the dispatch list with `elv_dispatch_sort`. More processes therefore give a longer sorted sweep, as they do under the other sorting schedulers. " +
		"The model does the same. If the thesis's CFQ did not scale, the cause was outside the scheduler."},
	16: {[]int{0}, "AS has stopped waiting for the slow stream, but it still waits for a random reader whenever the next request is further off than that reader's mean seek, " +
		"and each wait keeps the drives' queues empty. The loss is greatest with few readers, and longer runs leave it as it is. The thesis saw such a penalty and called it small, without a figure."},
	17: {[]int{0, 1}, "Throughput is level from a depth of 8 to 256, so chance decides which depth is best. " +
		"XFS sends large requests that leave nothing to merge, so a deep queue loses nothing. The real Postmark on XFS gains nothing from merging either, at a depth of 4 or 32. " +
		"Something else may have varied in this experiment: the thesis's own Table 5.1 has big-queue FIFO within 2% of deadline on XFS, " +
		"and gives deadline 5.45 transactions a second where this gives 3.78, at the same depth and with smaller files."},
}
