package host

import "blksim/blockio"

// FixedOne is 1 in the fixed-point numbers of a decaying mean.
const FixedOne = 256

// Decay moves a fixed-point total an eighth of the way towards a sample.
func Decay(total, sample int64) int64 { return (7*total + FixedOne*sample) / 8 }

// Habits are the decaying means of a process's think time and seek distance.
// They round as the kernel's do, since decisions turn on a single tick.
type Habits struct {
	// weight grows from 0 towards fixedOne with each sample.
	weight                int64
	thinkTotal, seekTotal int64
	// Position is where the process's last request ended.
	Position blockio.Sector
	// LastDone is the tick of its last synchronous completion.
	LastDone blockio.Time
}

// The weights after two samples, and that three exceed.
const (
	twoSamples   = 60
	ThreeSamples = 80
)

// Sample takes one think time, in ticks, and the seek to r.
func (h *Habits) Sample(think int64, r *blockio.Request) {
	// A cap keeps one stray seek, such as a page fault, from swamping the mean.
	allowance := 64 * blockio.MiB
	if h.weight <= twoSamples {
		allowance = blockio.GiB
	}
	seek := min(h.Position.Distance(r.Sector), 4*h.SeekMean()+allowance)
	h.weight = Decay(h.weight, 1)
	h.thinkTotal = Decay(h.thinkTotal, think)
	h.seekTotal = Decay(h.seekTotal, int64(seek))
}

func (h *Habits) Known() bool   { return h.weight > 0 }
func (h *Habits) Settled() bool { return h.weight > ThreeSamples }

// ThinkMean is in ticks.
func (h *Habits) ThinkMean() int64 { return (h.thinkTotal + FixedOne/2) / max(h.weight, 1) }

func (h *Habits) SeekMean() blockio.Sector {
	return blockio.Sector((h.seekTotal + h.weight/2) / max(h.weight, 1))
}
