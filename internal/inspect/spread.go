package inspect

import (
	"blksim/blockio"
	"blksim/internal/stats"
)

// Timing is a distribution of durations, as a run's summary has them. Its percentiles are within 0.8%.
type Timing struct {
	stats.Latency
	// NoCurve takes the place of the curve, which only charts need, and so keeps it out of the JSON.
	NoCurve struct{} `json:"curve_ns,omitzero"`
}

func timingOf(h *stats.Histogram) *Timing {
	if h.Count() == 0 {
		return nil
	}
	return &Timing{Latency: *h.Latency()}
}

// Spread describes a distribution of lengths or distances.
type Spread struct {
	Mean blockio.Sector `json:"mean"`
	P50  blockio.Sector `json:"p50"`
	P90  blockio.Sector `json:"p90"`
	P99  blockio.Sector `json:"p99"`
	Max  blockio.Sector `json:"max"`
}

func spreadOf(h *stats.Histogram) *Spread {
	t := h.Latency()
	if t == nil {
		return nil
	}
	return &Spread{blockio.Sector(t.Mean), blockio.Sector(t.P50), blockio.Sector(t.P90), blockio.Sector(t.P99), blockio.Sector(t.Max)}
}

// Seeks describes the gaps between one piece of I/O and the next, in either direction.
type Seeks struct {
	Spread
	// Sequential is the share with no gap.
	Sequential float64 `json:"sequential_share"`
}

// placementTally follows the sizes and positions of a series of requests or commands.
type placementTally struct {
	// The histograms hold sectors in place of nanoseconds.
	sizes, seeks stats.Histogram
	sequential   int64
	end          blockio.Sector
}

func (p *placementTally) add(sector, sectors blockio.Sector) {
	if p.sizes.Count() > 0 {
		p.seeks.Add(blockio.Time(sector.Distance(p.end)))
		if sector == p.end {
			p.sequential++
		}
	}
	p.sizes.Add(blockio.Time(sectors))
	p.end = sector + sectors
}

func (p *placementTally) summary() (*Spread, *Seeks) {
	if p.seeks.Count() == 0 {
		return spreadOf(&p.sizes), nil
	}
	return spreadOf(&p.sizes), &Seeks{*spreadOf(&p.seeks), float64(p.sequential) / float64(p.seeks.Count())}
}
