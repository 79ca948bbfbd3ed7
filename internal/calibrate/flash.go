package calibrate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"blksim/blockio"
	"blksim/diskmodel"
)

// fitFlash tries each number of channels, as it decides how much of a latency was queueing.
func (f *fitter) fitFlash() {
	members := f.target.split(f.commands)
	deepest := 1
	for _, commands := range members {
		deepest = max(deepest, newScript(commands).deepest)
	}
	deepest = min(deepest, 1<<16)
	f.WriteCache = slices.ContainsFunc(f.commands, func(c command) bool { return c.op == blockio.Flush || c.flags&blockio.FUA != 0 })
	const margin = 0.002
	best := math.Inf(1)
	for channels := deepest; channels >= 1; channels -= max(channels/4, 1) {
		d := f.Description
		d.Flash = flashFor(members, channels)
		if got := f.score(d, f.relativeMisfit); got < best-margin || f.Flash == nil {
			f.Description, best = d, got
		}
	}
	f.turn(flashKnobs(deepest), f.relativeMisfit, margin, 3)
	f.doubtFlash(deepest)
}

// served is a command and the time for which it held a channel.
type served struct {
	op          blockio.Op
	sectors, ms float64
	alone       bool
}

func flashFor(members [][]command, channels int) *diskmodel.Flash {
	var all []served
	for _, commands := range members {
		commands = spaced(commands, 20_000, 1000)
		order := byCompletion(commands)
		for i, c := range commands {
			started := c.dispatched
			if i >= channels {
				started = clamp(commands[order[i-channels]].completed, started, c.completed)
			}
			if !c.heldOut {
				alone := (i == 0 || commands[order[i-1]].completed <= c.dispatched) && (i+1 == len(commands) || commands[i+1].dispatched >= c.completed)
				all = append(all, served{c.op, float64(c.sectors), (c.completed - started).Milliseconds(), alone})
			}
		}
	}
	of := func(op blockio.Op) []served {
		some := filter(all, func(s *served) bool { return s.op == op })
		// A command that had the device to itself shows its own cost best.
		if alone := filter(some, func(s *served) bool { return s.alone }); len(alone) >= max(50, len(some)/20) {
			return alone
		}
		return some
	}
	reads, writes := of(blockio.Read), of(blockio.Write)
	if len(reads) == 0 {
		reads = writes
	} else if len(writes) == 0 {
		writes = reads
	}
	r, w := price(reads), price(writes)
	return &diskmodel.Flash{
		Channels: channels, DiscardMs: cmp.Or(meanMs(of(blockio.Discard)), w.ms), FlushMs: cmp.Or(meanMs(of(blockio.Flush)), w.ms),
		ReadMs: r.ms, ReadSpread: r.spread, ReadStallRate: r.stallRate, ReadStallMs: r.stallMs, ReadMBPerS: r.mbPerS,
		WriteMs: w.ms, WriteSpread: w.spread, WriteStallRate: w.stallRate, WriteStallMs: w.stallMs, WriteMBPerS: w.mbPerS,
	}
}

func servedMs(s *served) float64 { return s.ms }

func meanMs(commands []served) (mean float64) {
	for _, s := range commands {
		mean += s.ms / float64(len(commands))
	}
	return mean
}

// cost is one operation's part of a flash profile.
type cost struct{ ms, spread, stallRate, stallMs, mbPerS float64 }

// price splits service times into a part that goes with size, a log-normal part, and stalls.
func price(commands []served) (c cost) {
	if len(commands) == 0 {
		return c
	}
	size := func(s *served) float64 { return s.sectors }
	smallest, largest := quantile(commands, 0.1, size), quantile(commands, 0.97, size)
	small := filter(commands, func(s *served) bool { return s.sectors <= smallest })
	large := filter(commands, func(s *served) bool { return s.sectors >= largest })
	slope := 0.0
	if quick, slow := quantile(small, 0.5, servedMs), quantile(large, 0.5, servedMs); largest > smallest && slow > 1.05*quick {
		slope = min((slow-quick)/(quantile(large, 0.5, size)-quantile(small, 0.5, size)), slow/largest)
		c.mbPerS = mbPerS(slope)
	}
	fixed := make([]float64, len(commands))
	for i, s := range commands {
		fixed[i] = max(s.ms-slope*s.sectors, 1e-4)
	}
	slices.Sort(fixed)
	// Stalls lengthen only the upper side, so the spread comes from the lower: the
	// 16th percentile of a normal distribution is one standard deviation down.
	usual := fixed
	for range 3 {
		c.spread = min(math.Log(rank(usual, 0.5)/rank(usual, 0.16)), 1.5)
		stalled, _ := slices.BinarySearch(fixed, rank(usual, 0.5)*math.Exp(3.5*c.spread+0.05))
		usual = fixed[:stalled]
	}
	c.ms = stat.Mean(usual, nil)
	if stalls := fixed[len(usual):]; len(stalls) >= 3 {
		c.stallRate, c.stallMs = float64(len(stalls))/float64(len(fixed)), stat.Mean(stalls, nil)-c.ms
	}
	return c
}

func flashKnobs(deepest int) []knob {
	scaled := func(field func(*diskmodel.Flash) *float64) knob {
		return knob{"", factors, func(d *diskmodel.Description, factor float64) { *field(d.Flash) *= factor }}
	}
	return []knob{
		scaled(func(f *diskmodel.Flash) *float64 { return &f.ReadMs }),
		scaled(func(f *diskmodel.Flash) *float64 { return &f.WriteMs }),
		scaled(func(f *diskmodel.Flash) *float64 { return &f.ReadMBPerS }),
		scaled(func(f *diskmodel.Flash) *float64 { return &f.WriteMBPerS }),
		scaled(func(f *diskmodel.Flash) *float64 { return &f.ReadSpread }),
		scaled(func(f *diskmodel.Flash) *float64 { return &f.WriteSpread }),
		scaled(func(f *diskmodel.Flash) *float64 { return &f.ReadStallRate }),
		scaled(func(f *diskmodel.Flash) *float64 { return &f.WriteStallRate }),
		{"", []float64{-2, -1, 1, 2}, func(d *diskmodel.Description, more float64) {
			d.Flash.Channels = clamp(d.Flash.Channels+int(more)*max(d.Flash.Channels/16, 1), 1, deepest)
		}},
	}
}

func (f *fitter) doubtFlash(deepest int) {
	for op, keys := range [...][]string{
		blockio.Read: {"read_ms", "read_spread", "read_mb_per_s"}, blockio.Write: {"write_ms", "write_spread", "write_mb_per_s"},
		blockio.Discard: {"discard_ms"}, blockio.Flush: {"flush_ms"},
	} {
		if !slices.ContainsFunc(f.commands, func(c command) bool { return c.op == blockio.Op(op) }) {
			f.doubt(fmt.Sprintf("no %s commands", blockio.Op(op)), keys...)
		} else if bandwidths := []float64{f.Flash.ReadMBPerS, f.Flash.WriteMBPerS}; op < len(bandwidths) && bandwidths[op] == 0 {
			f.doubt("size made no difference, so there is no limit", keys[2])
		}
	}
	if f.Flash.Channels == deepest {
		f.doubt(fmt.Sprintf("the device kept up with the deepest queue in the trace, %d, and may have more", deepest), "channels")
	}
	f.doubt("a trace does not record it", "rotational", "queue_depth")
}
