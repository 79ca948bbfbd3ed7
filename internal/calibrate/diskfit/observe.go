package diskfit

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// access is a command that went to the medium.
type access struct {
	fitting.Command
	member int
	// serviceMs runs from the dispatch, or if queued from the completion before.
	serviceMs float64
	queued    bool
	// rivals is how many others the firmware could have chosen instead.
	rivals int
	// from is the command that last moved the heads. Unless clean, it and serviceMs are in doubt.
	from  fitting.Command
	clean bool
	// scattered says that no recent command was near it.
	scattered bool
	// nextDispatch is when the following command went out.
	nextDispatch blockio.Time
}

// evidence is a trace sorted into what the electronics answered and what went to the medium.
type evidence struct {
	// mediumMs is the usual time for a command with a seek.
	mediumMs       float64
	hits, buffered line
	// buffers says that the drive has a write cache, even if too few writes gave no line.
	buffers bool
	// accesses are in order of completion, one member after another.
	accesses []access
	// flushed are the last writes before flushes that waited for several. Each most likely ended its flush.
	flushed []access
	// contested counts the accesses that had rivals, and reordered those that a newer one overtook.
	contested, reordered int
}

// recent is how many commands back a cache is expected to remember.
const recent = 32

// familiar reports whether commands[i] is close enough to a recent one to be in a cache.
func familiar(commands []fitting.Command, i int) bool {
	const behind, ahead = 1024, 4096
	for j := i - 1; j >= max(i-recent, 0); j-- {
		if s := commands[i].Sector; s >= commands[j].Sector-behind && s <= commands[j].End()+ahead {
			return true
		}
	}
	return false
}

// predecessor returns the recent read that commands[i] reads on from, or nil.
func predecessor(commands []fitting.Command, i int) *fitting.Command {
	for j := i - 1; j >= max(i-recent, 0) && commands[i].Op == blockio.Read; j-- {
		if before := &commands[j]; before.Op == blockio.Read && before.End() == commands[i].Sector {
			return before
		}
	}
	return nil
}

// streamed reports whether commands[i] is a read that may have had to wait for read-ahead.
func streamed(commands []fitting.Command, i int) bool {
	c, before := &commands[i], predecessor(commands, i)
	return before != nil && c.Dispatched-before.Completed < (c.Completed-c.Dispatched)/2
}

// observe takes each member's commands in order of dispatch. Unless mayBuffer is set, it takes every write to have gone to the medium.
func observe(members [][]fitting.Command, flushed, mayBuffer bool) *evidence {
	var strangers [blockio.Write + 1][]float64
	var rereads, writes []fitting.Command
	for _, commands := range members {
		var free blockio.Time
		for _, i := range fitting.ByCompletion(commands) {
			c := commands[i]
			service := (c.Completed - max(c.Dispatched, free)).Milliseconds()
			free = c.Completed
			if !c.Transfers() || c.Opaque || c.HeldOut {
				continue
			}
			if mayBuffer && c.Op == blockio.Write && c.Flags&blockio.FUA == 0 {
				writes = append(writes, c)
			}
			if !familiar(commands, i) {
				strangers[c.Op] = append(strangers[c.Op], service)
			} else if c.Op == blockio.Read && !streamed(commands, i) {
				rereads = append(rereads, c)
			}
		}
	}
	// Without reads to go by, a write of under 2 ms is taken to be too quick for a platter.
	e := &evidence{mediumMs: 4}
	if reads := strangers[blockio.Read]; len(reads) >= 20 {
		e.mediumMs = usualAccessMs(reads)
	}
	e.hits, e.buffered = findLine(rereads, e.mediumMs), findLine(writes, e.mediumMs)
	// The same electronics answer both, so a much slower line is of writes that happened to meet the platter in time.
	if !flushed && e.buffered.isFarAbove(e.hits) {
		e.buffered = line{}
	}
	// A host flushes only a drive that says it has a write cache. Writes that mostly found it full lie on no line.
	e.buffers = e.buffered.found || flushed && len(writes) < 4*fewestOnLine || flushesWork(members[0], e.mediumMs)
	for member, commands := range members {
		e.follow(member, commands)
	}
	return e
}

// flushesWork reports whether flushes were slow even with no write outstanding.
func flushesWork(commands []fitting.Command, mediumMs float64) bool {
	var writesEnd blockio.Time
	var flushes []float64
	for i := range commands {
		if c := &commands[i]; c.Op == blockio.Write {
			writesEnd = max(writesEnd, c.Completed)
		} else if c.Op == blockio.Flush && c.Dispatched >= writesEnd {
			flushes = append(flushes, c.BusyMs())
		}
	}
	slices.Sort(flushes)
	return series.Rank(flushes, 0.75) > 0.5*mediumMs
}

// usualAccessMs returns the median of the times that are too long to be cache hits, however many of them are.
func usualAccessMs(times []float64) float64 {
	slices.Sort(times)
	// Half of the time goes on commands this slow or slower. The very slowest may be faults.
	dear, left := 0, floats.Sum(times[:len(times)*99/100])/2
	for ; left > times[dear]; dear++ {
		left -= times[dear]
	}
	hits, _ := slices.BinarySearch(times, times[dear]/20)
	return series.Rank(times[hits:], 0.5)
}

// follow tracks one member's heads through its commands.
func (e *evidence) follow(member int, commands []fitting.Command) {
	var (
		last   fitting.Command
		known  bool
		free   blockio.Time // when the medium last finished
		quiet  blockio.Time // when buffered writes and read-ahead will be over
		sent   int          // commands dispatched so far
		hidden int          // opaque ones outstanding
		latest int          // the highest index that has completed
		// unflushed counts the buffered writes since the last flush, and lone is the access that would destage the first.
		unflushed int
		lone      access
	)
	for done, i := range fitting.ByCompletion(commands) {
		c, waiting := commands[i], sent-done
		for ; sent < len(commands) && (commands[sent].Dispatched < c.Completed || sent <= i); sent++ {
			if commands[sent].Opaque {
				hidden++
			}
		}
		if c.Opaque {
			hidden--
		}
		switch {
		case c.Op == blockio.Read && !c.Opaque && e.hits.covers(c.Sectors, c.LatencyMs()) && (c.LatencyMs() < 0.05*e.mediumMs || familiar(commands, i)):
			continue
		case c.Op == blockio.Write && e.buffers && c.Flags&blockio.FUA == 0:
			if unflushed++; unflushed == 1 {
				lone = access{Command: c, member: member, from: last, clean: known && c.Dispatched >= max(quiet, free) && waiting <= 1, scattered: !familiar(commands, i)}
			}
			// The heads end on the last write only if the one before had already gone.
			known = c.Dispatched >= quiet && c.Dispatched >= free && !c.Opaque
			last, quiet = c, max(quiet, c.Completed)+profile.Milliseconds(1.6*e.mediumMs)
			continue
		case c.Op == blockio.Flush && unflushed > 0:
			// A flush that waits for one write ends as that write's last sector passes the heads.
			waited := e.waitedForMedium(&c)
			if known = unflushed == 1 && waited && !lone.Opaque; known {
				lone.Completed, lone.nextDispatch, lone.clean = c.Completed, c.Completed, lone.clean && free <= lone.Dispatched
				if last, lone.serviceMs = lone.Command, lone.LatencyMs(); !c.HeldOut {
					e.accesses = append(e.accesses, lone)
				}
			}
			if unflushed > 1 && waited && !last.Opaque && !c.HeldOut {
				likely := access{Command: last, member: member, nextDispatch: c.Completed}
				likely.Completed = c.Completed
				likely.serviceMs = likely.LatencyMs()
				e.flushed = append(e.flushed, likely)
			}
			unflushed, free, quiet = 0, c.Completed, c.Completed
			continue
		case !c.Transfers():
			free = c.Completed
			continue
		}
		a := access{Command: c, member: member, from: last, queued: c.Dispatched < free, nextDispatch: commands[min(i+1, len(commands)-1)].Dispatched}
		a.serviceMs = (c.Completed - max(c.Dispatched, free)).Milliseconds()
		// A command that arrives just before the medium is free has only part of its overhead hidden.
		a.clean = known && hidden == 0 && !c.Opaque && max(c.Dispatched, free) >= quiet && (!a.queued || free-c.Dispatched > profile.Milliseconds(0.1*e.mediumMs))
		a.scattered = !familiar(commands, i)
		if a.queued {
			a.rivals = max(waiting-1, 0)
		}
		if (!c.Opaque || c.Mirrored) && !c.HeldOut && !streamed(commands, i) {
			e.accesses = append(e.accesses, a)
			e.countOrder(a.rivals, i < latest)
		}
		last, known, free, latest = c, !c.Opaque, c.Completed, max(latest, i)
		if predecessor(commands, i) != nil {
			// The drive may insist on some read-ahead before it turns to another command.
			quiet = max(quiet, free+profile.Milliseconds(0.3*e.mediumMs))
		}
	}
}

func (e *evidence) waitedForMedium(flush *fitting.Command) bool {
	return flush.LatencyMs() > 0.1*e.mediumMs
}

func (e *evidence) countOrder(rivals int, overtaken bool) {
	if rivals > 0 || overtaken {
		e.contested++
	}
	if overtaken {
		e.reordered++
	}
}
