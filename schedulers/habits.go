package schedulers

import "blksim/blockio"

// fixedOne is 1 in the fixed-point numbers of a decaying mean.
const fixedOne = 256

// decay moves a fixed-point total an eighth of the way towards a sample.
func decay(total, sample int64) int64 { return (7*total + fixedOne*sample) / 8 }

// habits are the decaying means of a process's think time and seek distance.
// They round as the kernel's do, since decisions turn on a single tick.
type habits struct {
	// weight grows from 0 towards fixedOne with each sample.
	weight                int64
	thinkTotal, seekTotal int64
	// position is where the process's last request ended.
	position blockio.Sector
	// lastDone is the tick of its last synchronous completion.
	lastDone blockio.Time
}

// The weights after two samples, and that three exceed.
const (
	twoSamples   = 60
	threeSamples = 80
)

// sample takes one think time, in ticks, and the seek to r.
func (h *habits) sample(think int64, r *blockio.Request) {
	// A cap keeps one stray seek, such as a page fault, from swamping the mean.
	allowance := 64 * blockio.MiB
	if h.weight <= twoSamples {
		allowance = blockio.GiB
	}
	seek := min(h.position.Distance(r.Sector), 4*h.seekMean()+allowance)
	h.weight = decay(h.weight, 1)
	h.thinkTotal = decay(h.thinkTotal, think)
	h.seekTotal = decay(h.seekTotal, int64(seek))
}

func (h *habits) known() bool   { return h.weight > 0 }
func (h *habits) settled() bool { return h.weight > threeSamples }

// thinkMean is in ticks.
func (h *habits) thinkMean() int64 { return (h.thinkTotal + fixedOne/2) / max(h.weight, 1) }

func (h *habits) seekMean() blockio.Sector {
	return blockio.Sector((h.seekTotal + h.weight/2) / max(h.weight, 1))
}
