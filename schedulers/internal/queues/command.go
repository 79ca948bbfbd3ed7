// Package queues holds the commands that wait in a scheduler: by arrival, by
// sector, or both, with the rules for choosing among them that policies share.
package queues

import "blksim/blockio"

// Command is [blksim/schedulers.Command]. It carries its own links, so that
// queueing it allocates nothing. Functions rather than methods reach them,
// since a method would become part of the public type.
type Command struct {
	blockio.Request

	// State is the scheduler's own, from Add until Complete.
	State any

	// expires is when the command's deadline passes.
	expires blockio.Time
	// older and newer link the command into a fifo.
	older, newer *Command
	// filed is the command's place in a sorted queue, which a front merge outdates.
	filed SortKey
	// committed marks a waiting command whose turn is settled, and which may no longer grow.
	committed bool
}

// Expiry returns when c's deadline passes.
func Expiry(c *Command) blockio.Time { return c.expires }

// SetExpiry sets c's deadline.
func SetExpiry(c *Command, at blockio.Time) { c.expires = at }

// Committed reports whether c's turn is settled, so that it may no longer grow.
func Committed(c *Command) bool { return c.committed }

// SetCommitted settles or unsettles c's turn.
func SetCommitted(c *Command, committed bool) { c.committed = committed }

// Older returns the command before c in its FIFO, or nil.
func Older(c *Command) *Command { return c.older }

// Newer returns the command after c in its FIFO, or nil.
func Newer(c *Command) *Command { return c.newer }
