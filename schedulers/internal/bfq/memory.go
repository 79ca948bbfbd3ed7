package bfq

import "blksim/blockio"

// RememberEarlierWork adds what an earlier process can leave behind: a soft real-time weight that lingers well ahead of
// virtual time. That weight slows virtual time, so others come to linger too, and it shrinks every queue's share of the slots.
func (b *Scheduler) RememberEarlierWork() {
	const usualWeight = 40
	weightOf := func(kind boostKind) int64 { return usualWeight * (&boost{kind: kind}).factor() }
	k := &booking{home: b.agenda.root, rank: uint8(blockio.BestEffort.Rank()), weight: weightOf(softRealTime), standing: lingering}
	class := &k.home.classes[k.rank]
	// It was a whole budget ahead from its interactive turns when its weight was raised further.
	k.finish = class.now + virtualSpan(b.trustedMaxBudget(), weightOf(interactive))
	class.weight += k.weight
	class.lingering.insert(&k.node, k, k.finish, 0)
}
