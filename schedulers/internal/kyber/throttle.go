package kyber

import "blksim/blockio"

const (
	// reviewDelay is how long after a completion the depths are reconsidered.
	reviewDelay = 100 * blockio.Millisecond
	// A histogram is judged once it has enough samples, or has waited long enough for them.
	enoughSamples = 500
	longEnough    = blockio.Second
	// The first quarters of a latency histogram meet the target, and the rest miss it.
	quartersInTarget = 4
	noVerdict        = -1
)

// latencyHistogram counts latencies in quarters of a target. The last bucket is open-ended.
type latencyHistogram struct {
	buckets [2 * quartersInTarget]int
	samples int
}

func (h *latencyHistogram) add(latency, target blockio.Time) {
	bucket := max(latency-1, 0) / max(target/quartersInTarget, 1)
	h.buckets[min(bucket, blockio.Time(len(h.buckets)-1))]++
	h.samples++
}

// percentile returns the bucket that holds a percentile.
func (h *latencyHistogram) percentile(percent int) int {
	seen := 0
	for bucket, count := range h.buckets {
		if seen += count; 100*seen >= percent*h.samples {
			return bucket
		}
	}
	return len(h.buckets) - 1
}

// throttle is the depth of one of Kyber's domains, and the evidence that moves it.
type throttle struct {
	depth, maxDepth int
	target          blockio.Time
	// total is measured from arrival, and device from dispatch.
	total, device latencyHistogram
	// patience is when a thin histogram is judged anyway, or Never. The two share it, as in
	// the kernel, so a slow trickle of commands is judged on device latency alone.
	patience blockio.Time
	// lastTail is the last verdict on total latency that has not been used under congestion.
	lastTail int
}

func newThrottle(depth int, target blockio.Time) throttle {
	return throttle{depth: depth, maxDepth: depth, target: target, patience: blockio.Never, lastTail: noVerdict}
}

func (t *throttle) record(total, device blockio.Time) {
	t.total.add(total, t.target)
	t.device.add(device, t.target)
}

// judge empties h and returns a percentile's bucket, or noVerdict if it is too soon.
func (t *throttle) judge(h *latencyHistogram, percent int, now blockio.Time) int {
	if h.samples == 0 {
		return noVerdict
	}
	t.patience = min(t.patience, now+longEnough)
	if h.samples < enoughSamples && now < t.patience {
		return noVerdict
	}
	bucket := h.percentile(percent)
	*h, t.patience = latencyHistogram{}, blockio.Never
	return bucket
}

// adjust scales the depth by the tail latency over the target. So under
// congestion a domain that is doing well gives way to one that is not.
func (t *throttle) adjust(congested bool, now blockio.Time) {
	tail := t.judge(&t.total, 99, now)
	if tail != noVerdict {
		t.lastTail = tail
	}
	if congested {
		tail, t.lastTail = t.lastTail, noVerdict
	}
	if tail >= quartersInTarget || congested && tail != noVerdict {
		t.depth = min(max(t.depth*(tail+1)/quartersInTarget, 1), t.maxDepth)
	}
}

// adjustDepths reviews every domain that has a target, and reports whether any depth grew.
func (k *Scheduler) adjustDepths() (grew bool) {
	now, domains := k.ticks.Now(), k.domains[:blockio.Flush]
	congested := false
	for i := range domains {
		if d := &domains[i]; d.judge(&d.device, 90, now) >= quartersInTarget {
			congested = true
		}
	}
	for i := range domains {
		before := domains[i].depth
		domains[i].adjust(congested, now)
		grew = grew || domains[i].depth > before
	}
	return grew
}
