// Package fitting replays captured commands on candidate profiles, and searches among them.
package fitting

import (
	"cmp"
	"slices"

	"blksim/blockio"
)

// Command is what the device was given, and when it answered.
type Command struct {
	Id                    int64
	Sector, Sectors       blockio.Sector
	Dispatched, Completed blockio.Time
	Op                    blockio.Op
	Flags                 blockio.Flags
	// HeldOut keeps the command's latency from the fit. It still moves the heads.
	HeldOut bool
	// Opaque marks one of several member operations for a command, whose own timing is unknown.
	Opaque bool
	// Mirrored marks an opaque read that is opaque only in which copy served it.
	Mirrored bool
}

func (c *Command) End() blockio.Sector { return c.Sector + c.Sectors }

func (c *Command) LatencyMs() float64 { return (c.Completed - c.Dispatched).Milliseconds() }

func (c *Command) Transfers() bool { return c.Op <= blockio.Write && c.Sectors > 0 }

func ByCompletion(commands []Command) []int {
	order := make([]int, len(commands))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(commands[a].Completed, commands[b].Completed) })
	return order
}
