package diskfit

import (
	"slices"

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
	// nextDispatch is when the following command went out.
	nextDispatch blockio.Time
}

// evidence is a trace sorted into what the electronics answered and what went to the medium.
type evidence struct {
	// MediumMs is the usual time for a command with a seek.
	MediumMs       float64
	hits, buffered line
	// accesses are in order of completion, one member after another.
	accesses []access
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

// observe takes each member's commands in order of dispatch.
func observe(members [][]fitting.Command) *evidence {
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
			if c.Op == blockio.Write && c.Flags&blockio.FUA == 0 {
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
	e := &evidence{MediumMs: 4}
	if reads := strangers[blockio.Read]; len(reads) >= 20 {
		slices.Sort(reads)
		e.MediumMs = series.Rank(reads, 0.5)
	}
	e.hits, e.buffered = findLine(rereads, e.MediumMs), findLine(writes, e.MediumMs)
	for member, commands := range members {
		e.follow(member, commands)
	}
	return e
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
		case c.Op == blockio.Read && !c.Opaque && e.hits.covers(c.Sectors, c.LatencyMs()) && (c.LatencyMs() < 0.05*e.MediumMs || familiar(commands, i)):
			continue
		case c.Op == blockio.Write && e.buffered.found && c.Flags&blockio.FUA == 0:
			// The heads end on the last write only if the one before had already gone.
			known = c.Dispatched >= quiet && c.Dispatched >= free && !c.Opaque
			last, quiet = c, max(quiet, c.Completed)+profile.Milliseconds(1.6*e.MediumMs)
			continue
		case !c.Transfers():
			free = c.Completed
			continue
		}
		a := access{Command: c, member: member, from: last, queued: c.Dispatched < free, nextDispatch: commands[min(i+1, len(commands)-1)].Dispatched}
		a.serviceMs = (c.Completed - max(c.Dispatched, free)).Milliseconds()
		// A command that arrives just before the medium is free has only part of its overhead hidden.
		a.clean = known && hidden == 0 && !c.Opaque && max(c.Dispatched, free) >= quiet && (!a.queued || free-c.Dispatched > profile.Milliseconds(0.1*e.MediumMs))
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
			quiet = max(quiet, free+profile.Milliseconds(0.3*e.MediumMs))
		}
	}
}

func (e *evidence) countOrder(rivals int, overtaken bool) {
	if rivals > 0 || overtaken {
		e.contested++
	}
	if overtaken {
		e.reordered++
	}
}
