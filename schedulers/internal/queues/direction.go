package queues

import "blksim/blockio"

// Direction is the side of a deadline scheduler on which a command waits.
type Direction uint8

const (
	Reads Direction = iota
	Writes
)

// DirectionOf counts discards as writes, as the kernel does.
func DirectionOf(r *blockio.Request) Direction {
	if r.Op == blockio.Read {
		return Reads
	}
	return Writes
}
