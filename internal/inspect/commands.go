package inspect

import (
	"blksim/blktrace"
	"blksim/blockio"
)

// Commands describes the reads, writes and discards that went to the device.
type Commands struct {
	Count int64   `json:"count"`
	Size  *Spread `json:"size_sectors"`
	Seek  *Seeks  `json:"seek_sectors"`
	// InFlight is over time, and Busy the share of it with any. Both count flush commands too, and need completions.
	InFlight *Depth   `json:"in_flight"`
	Busy     *float64 `json:"busy_share"`
}

// EventCounts counts the block layer's steps.
type EventCounts struct {
	BackMerges   int64 `json:"back_merges"`
	FrontMerges  int64 `json:"front_merges"`
	Splits       int64 `json:"splits"`
	Remaps       int64 `json:"remaps"`
	Requeues     int64 `json:"requeues"`
	Sleeps       int64 `json:"sleeps"`
	Plugs        int64 `json:"plugs"`
	Unplugs      int64 `json:"unplugs"`
	TimerUnplugs int64 `json:"timer_unplugs"`
	Passthrough  int64 `json:"passthrough_commands"`
}

func eventCounts(c blktrace.Counts) *EventCounts {
	n := c.Actions
	return &EventCounts{
		BackMerges: n[blktrace.BackMerge], FrontMerges: n[blktrace.FrontMerge], Splits: n[blktrace.Split],
		Remaps: n[blktrace.Remap], Requeues: n[blktrace.Requeue] + c.Reissues, Sleeps: n[blktrace.Sleep],
		Plugs: n[blktrace.Plug], Unplugs: n[blktrace.Unplug], TimerUnplugs: n[blktrace.TimerUnplug], Passthrough: c.Passthrough,
	}
}

type commandTally struct {
	placement placementTally
}

func (t *commandTally) add(c blktrace.Command) {
	t.placement.add(c.Sector, c.Sectors)
}

func (t *commandTally) summary(counts blktrace.Counts, elapsed blockio.Time) *Commands {
	commands := &Commands{Count: t.placement.sizes.Count()}
	if commands.Count == 0 {
		return nil
	}
	if commands.Size, commands.Seek = t.placement.summary(); counts.Service > 0 {
		commands.InFlight = &Depth{share(float64(counts.Service), float64(elapsed)), counts.Deepest}
		commands.Busy = new(min(share(float64(counts.Busy), float64(elapsed)), 1))
	}
	return commands
}
