package fitting

import (
	"slices"

	"blksim/blockio"
)

// Class is a kind of command whose cost has causes of its own. Models are
// scored in each, so that a common cheap class cannot hide a rare dear one.
type Class uint8

// The classes.
const (
	RandomReads Class = iota
	SequentialReads
	ReadsBesideWrites
	Writes
	FUAWrites
	Flushes
	Discards
	ClassCount
)

func (c Class) String() string {
	return [...]string{"random reads", "sequential reads", "reads beside writes", "writes", "FUA writes", "flushes", "discards"}[c]
}

// Classify sets the class and the load of commands that are in order of dispatch.
func Classify(commands []Command) {
	const recent, beside, near = 32, 4, 128 * blockio.KiB
	order, finished := ByCompletion(commands), 0
	var writesEnd blockio.Time
	lastWrite := -beside - 1
	for i := range commands {
		c := &commands[i]
		for finished < i && commands[order[finished]].Completed <= c.Dispatched {
			finished++
		}
		c.Load = int32(i + 1 - finished)
		switch {
		case c.Op == blockio.Flush:
			c.Class = Flushes
		case c.Op == blockio.Discard:
			c.Class = Discards
		case c.Op == blockio.Write:
			c.Class, lastWrite, writesEnd = Writes, i, max(writesEnd, c.Completed)
			if c.Flags&blockio.FUA != 0 {
				c.Class = FUAWrites
			}
		case slices.ContainsFunc(commands[max(i-recent, 0):i], func(before Command) bool {
			return before.Op == blockio.Read && c.Sector >= before.Sector && c.Sector <= before.End()+near
		}):
			c.Class = SequentialReads
		case i-lastWrite <= beside || c.Dispatched < writesEnd:
			c.Class = ReadsBesideWrites
		default:
			c.Class = RandomReads
		}
	}
}

// BusyMs returns the command's share of the device's time, as it shared that with the others outstanding.
func (c *Command) BusyMs() float64 { return c.LatencyMs() / float64(max(c.Load, 1)) }
