// Package flashfit fits the profile of a flash drive.
package flashfit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// The latencies of flash follow from the commands before, so a fit is asked to match each as well as their distribution.
const (
	pairedShare = 0.5
	margin      = 0.001
	// usualChannels is the parallelism assumed of a device that kept up with a shallower queue.
	usualChannels = 16
)

// FitChannels fits a device in which addresses do not matter. It tries each number
// of channels, as that decides how much of a latency was queueing.
func FitChannels(f *fitting.Fitter) {
	members := f.Target.Split(f.Commands)
	deepest := 1
	for _, commands := range members {
		deepest = max(deepest, fitting.NewScript(commands).Deepest)
	}
	deepest = min(deepest, 1<<16)
	misfit, best := f.Trial.Misfit(0.2), math.Inf(1)
	for channels := deepest; channels >= 1; channels -= max(channels/4, 1) {
		d := f.Description
		d.Flash = flashFor(members, channels)
		if got := f.Score(d, misfit); got < best-2*margin || f.Flash == nil {
			f.Description, best = d, got
		} else if got > 2*best+0.1 {
			break
		}
	}
	channels := func(d *profile.Description, factor float64) {
		step := max(int(float64(d.Flash.Channels)*math.Abs(factor-1)/2), 1)
		d.Flash.Channels = series.Clamp(d.Flash.Channels+step*cmp.Compare(factor, 1), 1, deepest)
	}
	f.Refine(append(controllerDials(), channels, dial(func(f *profile.Flash) *float64 { return &f.ReadMBPerS }),
		dial(func(f *profile.Flash) *float64 { return &f.WriteMBPerS })), misfit, 2*margin, 1.4, 1.15, 1.04)
	doubtAbsent(f)
	if f.Flash.Channels == deepest {
		f.Flash.Channels = max(deepest, usualChannels)
		f.Doubt(fmt.Sprintf("the device kept up with the deepest queue in the trace, %d, and may have more", deepest), "channels")
		f.Vary(false, "no more parallelism than was seen", func(d *profile.Description) { d.Flash.Channels = deepest })
		f.Vary(true, "no limit to parallelism", func(d *profile.Description) { d.Flash.Channels = 0 })
	}
}

// served is a command and the time for which it held a channel.
type served struct {
	op          blockio.Op
	sectors, ms float64
	alone       bool
}

func flashFor(members [][]fitting.Command, channels int) *profile.Flash {
	var all []served
	for _, commands := range members {
		commands = series.Spaced(commands, 20_000, 1000)
		order := fitting.ByCompletion(commands)
		for i, c := range commands {
			started := c.Dispatched
			if i >= channels {
				started = series.Clamp(commands[order[i-channels]].Completed, started, c.Completed)
			}
			if !c.HeldOut {
				alone := (i == 0 || commands[order[i-1]].Completed <= c.Dispatched) && (i+1 == len(commands) || commands[i+1].Dispatched >= c.Completed)
				all = append(all, served{c.Op, float64(c.Sectors), (c.Completed - started).Milliseconds(), alone})
			}
		}
	}
	of := func(op blockio.Op) []served {
		some := series.Filter(all, func(s *served) bool { return s.op == op })
		// A command that had the device to itself shows its own cost best.
		if alone := series.Filter(some, func(s *served) bool { return s.alone }); len(alone) >= max(50, len(some)/20) {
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
	return &profile.Flash{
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
	smallest, largest := series.Quantile(commands, 0.1, size), series.Quantile(commands, 0.97, size)
	small := series.Filter(commands, func(s *served) bool { return s.sectors <= smallest })
	large := series.Filter(commands, func(s *served) bool { return s.sectors >= largest })
	slope := 0.0
	if quick, slow := series.Quantile(small, 0.5, servedMs), series.Quantile(large, 0.5, servedMs); largest > smallest && slow > 1.05*quick {
		slope = min((slow-quick)/(series.Quantile(large, 0.5, size)-series.Quantile(small, 0.5, size)), slow/largest)
		c.mbPerS = fitting.MBPerS(slope)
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
		c.spread = min(math.Log(series.Rank(usual, 0.5)/series.Rank(usual, 0.16)), 1.5)
		stalled, _ := slices.BinarySearch(fixed, series.Rank(usual, 0.5)*math.Exp(3.5*c.spread+0.05))
		usual = fixed[:stalled]
	}
	c.ms = stat.Mean(usual, nil)
	if stalls := fixed[len(usual):]; len(stalls) >= 3 {
		c.stallRate, c.stallMs = float64(len(stalls))/float64(len(fixed)), stat.Mean(stalls, nil)-c.ms
	}
	return c
}

func dial(field func(*profile.Flash) *float64) fitting.Dial {
	return func(d *profile.Description, factor float64) { *field(d.Flash) *= factor }
}

func controllerDials() []fitting.Dial {
	return []fitting.Dial{
		dial(func(f *profile.Flash) *float64 { return &f.ReadMs }),
		dial(func(f *profile.Flash) *float64 { return &f.WriteMs }),
		dial(func(f *profile.Flash) *float64 { return &f.FlushMs }),
		dial(func(f *profile.Flash) *float64 { return &f.ReadSpread }),
		dial(func(f *profile.Flash) *float64 { return &f.WriteSpread }),
		dial(func(f *profile.Flash) *float64 { return &f.ReadStallRate }),
		dial(func(f *profile.Flash) *float64 { return &f.WriteStallRate }),
	}
}

// doubtAbsent doubts the costs that the trace has no commands to show.
func doubtAbsent(f *fitting.Fitter) {
	for op, keys := range [...][]string{
		blockio.Read: {"read_ms", "read_spread", "read_mb_per_s"}, blockio.Write: {"write_ms", "write_spread", "write_mb_per_s"},
		blockio.Discard: {"discard_ms"}, blockio.Flush: {"flush_ms"},
	} {
		if !f.Has(blockio.Op(op)) {
			f.Doubt(fmt.Sprintf("no %s commands", blockio.Op(op)), keys...)
		} else if bandwidths := []float64{f.Flash.ReadMBPerS, f.Flash.WriteMBPerS}; op < len(bandwidths) && bandwidths[op] == 0 {
			f.Doubt("size made no difference, so there is no limit", keys[2])
		}
	}
}
