package stats

import (
	"slices"

	"blksim/blockio"
)

// maxSample bounds the requests kept for the chart of sector against time.
const maxSample = 2000

// sampler keeps the requests whose ids hash low. The choice does not depend on
// the order of completion, so every run of one input shows the same requests.
type sampler struct {
	kept     []sampled
	halvings int
}

type sampled struct {
	hash   uint64
	queued blockio.Time
	sector blockio.Sector
	op     blockio.Op
}

func (s *sampler) rejects(hash uint64) bool { return hash>>(64-s.halvings) != 0 }

func (s *sampler) add(r *blockio.Request, queued blockio.Time) {
	hash := uint64(r.ID+1) * 0x9e3779b97f4a7c15
	hash = (hash ^ hash>>32) * 0xd6e8feb86659fd93
	if s.rejects(hash) || r.Op == blockio.Flush {
		return
	}
	s.kept = append(s.kept, sampled{hash, queued, r.Sector, r.Op})
	if len(s.kept) > maxSample {
		s.halvings = min(s.halvings+1, 64)
		s.kept = slices.DeleteFunc(s.kept, func(k sampled) bool { return s.rejects(k.hash) })
		s.kept = s.kept[:min(len(s.kept), maxSample)] // Only repeated ids can leave it full.
	}
}
