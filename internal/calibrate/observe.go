package calibrate

import (
	"cmp"
	"slices"

	"blksim/blockio"
)

// access is a command that went to the medium.
type access struct {
	command
	member int
	// serviceMs runs from the dispatch, or if queued from the completion before.
	serviceMs float64
	queued    bool
	// rivals is how many others the firmware could have chosen instead.
	rivals int
	// from is the command that last moved the heads. Unless clean, it and serviceMs are in doubt.
	from  command
	clean bool
	// nextDispatch is when the following command went out.
	nextDispatch blockio.Time
}

// evidence is a trace sorted into what the electronics answered and what went to the medium.
type evidence struct {
	// mediumMs is the usual time for a command with a seek.
	mediumMs       float64
	hits, buffered line
	// accesses are in order of completion, one member after another.
	accesses []access
	// contested counts the accesses that had rivals, and reordered those that a newer one overtook.
	contested, reordered int
}

// recent is how many commands back a cache is expected to remember.
const recent = 32

// familiar reports whether commands[i] is close enough to a recent one to be in a cache.
func familiar(commands []command, i int) bool {
	const behind, ahead = 1024, 4096
	for j := i - 1; j >= max(i-recent, 0); j-- {
		if s := commands[i].sector; s >= commands[j].sector-behind && s <= commands[j].end()+ahead {
			return true
		}
	}
	return false
}

// predecessor returns the recent read that commands[i] reads on from, or nil.
func predecessor(commands []command, i int) *command {
	for j := i - 1; j >= max(i-recent, 0) && commands[i].op == blockio.Read; j-- {
		if before := &commands[j]; before.op == blockio.Read && before.end() == commands[i].sector {
			return before
		}
	}
	return nil
}

// streamed reports whether commands[i] is a read that may have had to wait for read-ahead.
func streamed(commands []command, i int) bool {
	c, before := &commands[i], predecessor(commands, i)
	return before != nil && c.dispatched-before.completed < (c.completed-c.dispatched)/2
}

// observe takes each member's commands in order of dispatch.
func observe(members [][]command) *evidence {
	var strangers [blockio.Write + 1][]float64
	var rereads, writes []command
	for _, commands := range members {
		var free blockio.Time
		for _, i := range byCompletion(commands) {
			c := commands[i]
			service := (c.completed - max(c.dispatched, free)).Milliseconds()
			free = c.completed
			if !c.transfers() || c.opaque || c.heldOut {
				continue
			}
			if c.op == blockio.Write && c.flags&blockio.FUA == 0 {
				writes = append(writes, c)
			}
			if !familiar(commands, i) {
				strangers[c.op] = append(strangers[c.op], service)
			} else if c.op == blockio.Read && !streamed(commands, i) {
				rereads = append(rereads, c)
			}
		}
	}
	// Without reads to go by, a write of under 2 ms is taken to be too quick for a platter.
	e := &evidence{mediumMs: 4}
	if reads := strangers[blockio.Read]; len(reads) >= 20 {
		slices.Sort(reads)
		e.mediumMs = rank(reads, 0.5)
	}
	e.hits, e.buffered = findLine(rereads, e.mediumMs), findLine(writes, e.mediumMs)
	for member, commands := range members {
		e.follow(member, commands)
	}
	return e
}

func byCompletion(commands []command) []int {
	order := make([]int, len(commands))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(commands[a].completed, commands[b].completed) })
	return order
}

// follow tracks one member's heads through its commands.
func (e *evidence) follow(member int, commands []command) {
	var (
		last   command
		known  bool
		free   blockio.Time // when the medium last finished
		quiet  blockio.Time // when buffered writes and read-ahead will be over
		sent   int          // commands dispatched so far
		hidden int          // opaque ones outstanding
		latest int          // the highest index that has completed
	)
	for done, i := range byCompletion(commands) {
		c, waiting := commands[i], sent-done
		for ; sent < len(commands) && (commands[sent].dispatched < c.completed || sent <= i); sent++ {
			if commands[sent].opaque {
				hidden++
			}
		}
		if c.opaque {
			hidden--
		}
		switch {
		case c.op == blockio.Read && !c.opaque && e.hits.covers(c.sectors, c.latencyMs()) && (c.latencyMs() < 0.05*e.mediumMs || familiar(commands, i)):
			continue
		case c.op == blockio.Write && e.buffered.found && c.flags&blockio.FUA == 0:
			// The heads end on the last write only if the one before had already gone.
			known = c.dispatched >= quiet && c.dispatched >= free && !c.opaque
			last, quiet = c, max(quiet, c.completed)+fromMs(1.6*e.mediumMs)
			continue
		case !c.transfers():
			free = c.completed
			continue
		}
		a := access{command: c, member: member, from: last, queued: c.dispatched < free, nextDispatch: commands[min(i+1, len(commands)-1)].dispatched}
		a.serviceMs = (c.completed - max(c.dispatched, free)).Milliseconds()
		// A command that arrives just before the medium is free has only part of its overhead hidden.
		a.clean = known && hidden == 0 && !c.opaque && max(c.dispatched, free) >= quiet && (!a.queued || free-c.dispatched > fromMs(0.1*e.mediumMs))
		if a.queued {
			a.rivals = max(waiting-1, 0)
		}
		if (!c.opaque || c.mirrored) && !c.heldOut && !streamed(commands, i) {
			e.accesses = append(e.accesses, a)
			e.countOrder(a.rivals, i < latest)
		}
		last, known, free, latest = c, !c.opaque, c.completed, max(latest, i)
		if predecessor(commands, i) != nil {
			// The drive may insist on some read-ahead before it turns to another command.
			quiet = max(quiet, free+fromMs(0.3*e.mediumMs))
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
