package diskfit

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// A replay is a blunt test of a cache: each hit that it wrongly misses fills a segment, which then hides the next errors.
// A shadow cache is filled by the misses that really happened, at the times when they did, so that every error counts.

// moment is a command's dispatch or completion.
type moment struct {
	at              blockio.Time
	sector, end     blockio.Sector
	read, hit, done bool
	scored          bool
	// sectorsPerNs is how fast the heads read on after a miss, or 0 if other commands were waiting for them.
	sectorsPerNs float64
	// dirty says that they may have gone to buffered writes instead.
	dirty bool
}

// moments lists one member's reads and writes in order of time, and counts the hits that are scored.
func (f *Fitter) moments(commands []fitting.Command) (all []moment, hits int) {
	geometry, err := fitting.Build(f.Description)
	if err != nil {
		return nil, 0
	}
	const stretch = 2 * blockio.MiB
	var flushes []blockio.Time
	for i := range commands {
		c := &commands[i]
		if c.Op == blockio.Flush {
			flushes = append(flushes, c.Completed)
		}
		if !c.Transfers() || c.Opaque {
			continue
		}
		m := moment{at: c.Dispatched, sector: c.Sector, end: c.End(), read: c.Op == blockio.Read, scored: !c.HeldOut}
		if m.hit = m.read && f.hits.covers(c.Sectors, c.LatencyMs()); m.hit && m.scored {
			hits++
		}
		if all = append(all, m); !m.hit {
			m.at, m.done, m.sectorsPerNs = c.Completed, true, float64(stretch)/float64(max(geometry.TransferTime(c.Sector, stretch), 1))
			all = append(all, m)
		}
	}
	slices.SortStableFunc(all, func(a, b moment) int { return cmp.Compare(a.at, b.at) })
	f.markRivals(all, flushes)
	return all, hits
}

// markRivals notes what else wanted the heads after each miss. A buffered write needs about a revolution of idle time.
func (f *Fitter) markRivals(all []moment, flushes []blockio.Time) {
	var waiting int
	var owedMs float64
	for i := range all {
		m := &all[i]
		if waiting == 0 && i > 0 {
			owedMs = max(owedMs-(m.at-all[i-1].at).Milliseconds(), 0)
		}
		for ; len(flushes) > 0 && flushes[0] <= m.at; flushes = flushes[1:] {
			owedMs = 0
		}
		if !m.done && !m.hit {
			waiting++
		} else if m.done {
			if waiting--; waiting > 0 {
				m.sectorsPerNs = 0
			}
			if m.dirty = owedMs > 0; !m.read && f.buffers {
				owedMs = min(owedMs+f.periodMs(), float64(f.Disk.BufferExtents)*f.periodMs())
			}
		}
	}
}

// shadow is the size and the habit of a read cache.
type shadow struct {
	segments int
	ahead    blockio.Sector
	keepHits bool
}

// segment surely holds the sectors up to sure, and may hold those up to end.
type segment struct{ start, sure, end blockio.Sector }

// The heads' progress is known only to within a share of their rate, and the time that a completion takes to reach the host.
const (
	rateSlack = 0.15
	replyLag  = 50 * blockio.Microsecond
)

// readOn brings a segment that has been filling since a miss up to date.
func (g *segment) readOn(from *moment, now blockio.Time, limit blockio.Sector) {
	reached := func(since blockio.Time, share float64) blockio.Sector {
		return min(from.end+blockio.Sector(float64(since)*from.sectorsPerNs*share), limit)
	}
	if g.end = max(g.end, reached(now-from.at+replyLag, 1+rateSlack)); !from.dirty {
		g.sure = max(g.sure, reached(now-from.at-replyLag, 1-rateSlack))
	}
}

func (g *segment) leadsTo(sector blockio.Sector) bool { return g.start <= sector && sector <= g.end }

// errors counts the reads that the cache would surely have got wrong.
func (s shadow) errors(moments []moment) (wrong int) {
	var segments []*segment
	// filling is the segment that the heads are reading into, since the miss from, and as far as limit.
	var filling *segment
	var from *moment
	var limit blockio.Sector
	for i := range moments {
		m := &moments[i]
		if filling != nil {
			filling.readOn(from, m.at, limit)
		}
		follows := m.read && filling != nil && filling.leadsTo(m.sector)
		switch {
		case m.done && follows:
			filling.sure, filling.end, from, limit = max(filling.sure, m.end), max(filling.end, m.end), m, m.end+s.ahead
		case m.done && m.read:
			if at := slices.IndexFunc(segments, func(g *segment) bool { return g.leadsTo(m.sector) }); at >= 0 && s.keepHits {
				segments = slices.Delete(segments, at, at+1)
			}
			filling, from, limit = &segment{m.sector, m.end, m.end}, m, m.end+s.ahead
			segments = append(segments[max(len(segments)+1-s.segments, 0):], filling)
		case !m.done:
			at := slices.IndexFunc(segments, func(g *segment) bool { return g.start <= m.sector && m.end <= g.end })
			if m.read && m.scored && (m.hit && at < 0 || !m.hit && at >= 0 && m.end <= segments[at].sure) {
				wrong++
			}
			if follows {
				limit = max(limit, m.end+s.ahead)
			} else if !m.hit {
				filling = nil
			}
			if at >= 0 && m.hit && s.keepHits {
				found := segments[at]
				segments = append(slices.Delete(segments, at, at+1), found)
			}
		}
	}
	return wrong
}

func isShadowed(k *fitting.Knob) bool {
	return k.Key == "read_ahead_sectors" || k.Key == "cache_segments" || k.Key == "hits_keep_segments"
}

// fitShadow turns the knobs that a shadow has, and returns the best cache, with its errors as a share of the hits.
func (f *Fitter) fitShadow(knobs []fitting.Knob) (best profile.Description, wrong float64) {
	const mostCommands, fewestHits = 20_000, 50
	moments, hits := f.moments(f.members[0][:min(len(f.members[0]), mostCommands)])
	if hits < fewestHits {
		return f.Description, 1
	}
	errors := func(d *profile.Disk) int {
		return shadow{d.CacheSegments, d.ReadAheadSectors, d.HitsKeepSegments}.errors(moments)
	}
	best, least := f.Description, errors(f.Disk)
	knobs = series.Filter(knobs, isShadowed)
	for _, k := range slices.Concat(knobs, knobs) {
		for _, value := range k.Values {
			d := best.Clone()
			k.Set(&d, value)
			got := errors(d.Disk)
			// The drive's memory is what it is, so longer segments mean fewer, until hits show that there are more.
			if longer := d.Disk.SegmentSectors / max(best.Disk.SegmentSectors, 1); longer > 1 && slices.ContainsFunc(knobs, setsSegments) {
				fewer := d.Clone()
				fewer.Disk.CacheSegments = max(d.Disk.CacheSegments/int(longer), 1)
				if withFewer := errors(fewer.Disk); !clearlyFewer(got, withFewer) {
					d, got = fewer, withFewer
				}
			}
			if clearlyFewer(got, least) {
				best, least = d, got
			}
		}
	}
	return best, float64(least) / float64(hits)
}

func setsSegments(k fitting.Knob) bool { return k.Key == "cache_segments" }

func clearlyFewer(errors, than int) bool { return errors < than-than/20-fewHits }
