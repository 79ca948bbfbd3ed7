package fitting

import (
	"slices"

	"blksim/blockio"
)

// Builder makes the device that is to be compared with a capture.
type Builder func(*blockio.Clock) blockio.Device

// Script replays commands straight to a device, with no scheduler. A command
// that followed the kth completion by some time does so again, so the queue is
// as deep as it was whether the model is fast or slow.
type Script struct {
	Commands []Command
	cues     []cue
	// Deepest is the most commands that were outstanding at once.
	Deepest int
}

type cue struct {
	completions int
	delay       blockio.Time
}

func NewScript(commands []Command) *Script {
	s := &Script{Commands: commands, cues: make([]cue, len(commands))}
	completions := make([]blockio.Time, len(commands))
	for i := range commands {
		completions[i] = commands[i].Completed
	}
	slices.Sort(completions)
	seen := 0
	for i := range commands {
		dispatched, since := commands[i].Dispatched, commands[0].Dispatched
		for seen < i && completions[seen] <= dispatched {
			seen++
		}
		if seen > 0 {
			since = completions[seen-1]
		}
		s.cues[i] = cue{seen, dispatched - since}
		s.Deepest = max(s.Deepest, i+1-seen)
	}
	return s
}

// Run returns each command's simulated latency in milliseconds.
func (s *Script) Run(build Builder) []float64 {
	var clock blockio.Clock
	device := build(&clock)
	capacity := device.Info().Capacity
	latencies := make([]float64, len(s.Commands))
	completions := make([]blockio.Time, 1, len(s.Commands)+1)
	var spare []*blockio.Request
	done := func(r *blockio.Request) {
		latencies[r.ID] = (clock.Now() - r.Queued).Milliseconds()
		completions = append(completions, clock.Now())
		spare = append(spare, r)
	}
	await := func(count int) {
		for len(completions) <= count && clock.Step() {
		}
	}
	for i := range s.Commands {
		c, cue := &s.Commands[i], s.cues[i]
		await(cue.completions)
		clock.AdvanceTo(completions[min(cue.completions, len(completions)-1)] + cue.delay)
		if len(spare) == 0 {
			spare = append(spare, new(blockio.Request))
		}
		r := spare[len(spare)-1]
		spare = spare[:len(spare)-1]
		sectors := min(c.Sectors, capacity)
		*r = blockio.Request{
			ID: int64(i), Op: c.Op, Flags: c.Flags, Sector: min(c.Sector%capacity, capacity-sectors), Sectors: sectors,
			PID: blockio.Unknown, Queued: clock.Now(), Done: done,
		}
		device.Submit(r)
	}
	await(len(s.Commands))
	return latencies
}
