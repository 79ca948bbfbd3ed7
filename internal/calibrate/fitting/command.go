// Package fitting replays captured commands on candidate profiles, and searches among them.
package fitting

import (
	"cmp"
	"slices"

	"blksim/blockio"
)

// Command is what the device was given, and when it answered.
type Command struct {
	ID                    int64
	Sector, Sectors       blockio.Sector
	Dispatched, Completed blockio.Time
	Op                    blockio.Op
	Flags                 blockio.Flags
	// Class and Load, the commands outstanding with it at its dispatch, itself included, are set by Classify.
	Class Class
	Load  int32
	PID   int32
	// HeldOut keeps the command's latency from the fit. It still moves the heads.
	HeldOut bool
	// Opaque marks one of several member operations for a command, whose own timing is unknown.
	Opaque bool
	// Mirrored marks an opaque read that is opaque only in which copy served it.
	Mirrored bool
}

// End returns the first sector after the command.
func (c *Command) End() blockio.Sector { return c.Sector + c.Sectors }

// LatencyMs returns the time from dispatch to completion.
func (c *Command) LatencyMs() float64 { return (c.Completed - c.Dispatched).Milliseconds() }

// Transfers reports whether the command reads or writes data.
func (c *Command) Transfers() bool { return c.Op <= blockio.Write && c.Sectors > 0 }

// ByCompletion returns the commands' indices in order of completion.
func ByCompletion(commands []Command) []int {
	order := make([]int, len(commands))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(commands[a].Completed, commands[b].Completed) })
	return order
}
