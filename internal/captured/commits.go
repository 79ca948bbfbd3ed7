package captured

import (
	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/program"
)

// Commits counts the writes to a file system's journal that followed a program's synchronous writes.
type Commits struct {
	// Shared are those that followed the writes of several processes.
	All, Shared int64
}

// commitCounter follows the writers since the latest commit.
type commitCounter struct {
	Commits
	writer           int32
	written, several bool
}

func (c *commitCounter) add(r *blockio.Request) {
	switch {
	case r.Op != blockio.Write || !r.IsSync():
	case !durability.Journalled(r.Flags):
		if !program.IsKernel(r.Process) {
			c.several = c.several || c.written && r.PID != c.writer
			c.writer, c.written = r.PID, true
		}
	case c.written:
		if c.All++; c.several {
			c.Shared++
		}
		c.written, c.several = false, false
	}
}

// SharesCommits reports whether its programs sync often, and often together.
func (h *History) SharesCommits() bool {
	const often, together = 0.02, 0.15
	return float64(h.Commits.All) >= often*float64(h.Requests) && float64(h.Commits.Shared) > together*float64(h.Commits.All)
}
