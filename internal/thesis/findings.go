package thesis

import "fmt"

// The schedulers, as the experiments name them.
const (
	noop      = "noop"
	fifo      = "FIFO"
	bigQueue  = "FIFO (big queue)"
	deadline  = "deadline"
	scan      = "SCAN"
	sstf      = "SSTF"
	timedScan = "SCAN (deadlines)"
	timedSSTF = "SSTF (deadlines)"
	as        = "AS"
	asNoAntic = "AS (no antic.)"
	cfq       = "CFQ"
	cfqNoIdle = "CFQ (no idle)"
	bfq       = "BFQ"

	adaptiveDeadline = "deadline-adaptive"
	raidAware        = "raid-aware"
	raidAwareNoAntic = "raid-aware (no antic.)"
)

// The thesis's words as numbers, the same for every finding.
const (
	// alike is how far apart two results may be and still be equal.
	alike = 0.05
	// noise is the least difference that counts as a gain or a loss.
	noise = 0.02
	// A stated figure holds within a factor of roughly. A stated gain, being a
	// small difference of large figures, holds within a factor of loosely.
	roughly = 1.5
	loosely = 2
)

func near(ours, theirs, factor float64) bool { return theirs/factor <= ours && ours <= theirs*factor }

// finding is one of the thesis's results, and how to check it.
type finding struct {
	section string
	// claim is what the thesis found, and criterion what must be true of ours for it to hold.
	claim, criterion string
	// experiment names the file that judge needs, if any.
	experiment string
	judge      func(table) []part
	// quick marks the findings that the experiments' quick forms are enough for.
	quick bool
}

// part is one clause of a finding, as we found it.
type part struct {
	Ours  string
	Holds bool
}

func check(holds bool, format string, args ...any) part {
	return part{fmt.Sprintf(format, args...), holds}
}

// findings are numbered from 1, in the order of the thesis.
var findings = []finding{
	{"3.4.1", "Deadline's read/write ratio is 0.806 before the batch-count fix and 2.000 after.",
		"Before, within a factor of 1.5 of 0.806; after, within 5% of 2.", batchCount, judgeBatchCount, true},
	{"3.4.2", "Before the start-sector fix, ten readers' bandwidths differ by an order of magnitude. After it they are equal, and the total is lower.",
		"Fastest over slowest is at least 5 before and at most 1.05 after, and the total falls by 2% or more.", startSector, judgeStartSector, true},
	{"4.3.2", "32 random requests on 8 disks leave a disk idle about 11% of the time, costing about 1.5%.",
		"Both within a factor of 1.5, by the thesis's method of placing 32 requests at random.", randomReaders, judgeIdleDisks, false},
	{"5.1.1", "Random reads on arrays: big-queue FIFO is best by a clear margin.",
		"Averaged over the loads, it leads by 5% or more on every array.", randomReaders, judgeBigQueue, true},
	{"5.1.1", "Random reads on one disk: V(R) is best; big-queue FIFO stops scaling above 64 processes.",
		"On both single disks, above 64 processes, V(R) is within 2% of the best or better, and big-queue FIFO gains under 5%.", randomReaders, judgeOneDisk, false},
	{"5.1.1", "Noop equals FIFO, SSTF equals SCAN, and AS is the same without anticipation. Reordering beats not reordering.",
		"On every array, each pair is within 5%, and deadline, SCAN, SSTF and AS all beat FIFO.", randomReaders, judgePairs, false},
	{"5.1.1", "CFQ with idling is 2 to 15 times slower than the rest. Without, it recovers but does not scale.",
		"The range holds within a factor of 1.5; without idling it is at least 1.33 times as fast, and gains under 5% from 64 to 256 processes.", randomReaders, judgeCFQ, true},
	{"5.1.1", "RAID 0, 5 and 6 read alike; RAID 1+0 is about 5% ahead.",
		"On 8 disks the three are within 5%, and RAID 1+0 leads them by 2.5% to 10%.", randomReaders, judgeLevels, false},
	{"5.1.1", "Deadline turns down once mean latency passes about 250 ms, and meets FIFO at 500 ms. AS does not, but has the worse maximum.",
		"Wherever latency passes 500 ms: the peak is within a factor of 1.5 of 250 ms, deadline is within 5% of FIFO beyond 500 ms, and at 256 processes AS is within 5% of its own peak with the higher maximum.", randomReaders, judgeAvalanche, true},
	{"5.1.2", "1 MiB reads: CFQ without idling is generally best, V(R) on RAID 0; deadline equals FIFO.",
		"CFQ without idling is within 2% of the best on most arrays but RAID 0, as V(R) is there above 150 processes; from 96 processes, deadline is within 5% of FIFO.", sequentialReaders, judgeLargeReads, false},
	{"5.1.2", "1 MiB reads: SSTF and SCAN have up to 7 times the others' maximum latency.",
		"The greatest ratio to the median of the others is within a factor of 2 of 7.", sequentialReaders, judgeStarvation, false},
	{"5.1.2", "1 MiB reads: anticipation costs about 5% on large arrays and gains a little on one disk.",
		"It costs 2.5% to 10% on 8 disks, and gains 0 to 10% on one.", sequentialReaders, judgeLargeAnticipation, false},
	{"5.2", "Postmark: merging (noop against FIFO) gains about 36% on ext2 and about 1% on XFS, and never loses.",
		"It gains 18% to 72% on ext2 and under 5% on XFS, and never loses more than 2%.", postmarkRuns, judgeMerging, false},
	{"5.2", "Postmark: deadline is best on average and always within 10% of the best.",
		"Its average is within 2% of the best or better, and it is never more than 10% behind.", postmarkRuns, judgePostmarkBest, false},
	{"5.3", "Anticipation pays up to a think time of 2 ms on one disk, falling to 0.1 ms on eight.",
		"The longest think time that gains over 2% at some load is 1 to 4 ms on one disk, and at most 0.5 ms on eight.", anticipation, judgeWindow, true},
	{"5.3", "From 8 ms of think time, anticipation makes almost no difference.",
		"Within 5% on every array, at both queue depths.", anticipation, judgeLongThought, false},
	{"5.4", "Postmark on XFS: the best queue depth is 16 to 64 whatever the array; 256 gives about 80% of the best.",
		"On every array a depth of 16 to 64 is within 2% of the best, and 256 loses 10% to 40% on average.", queueDepth, judgeDepth, false},
}
