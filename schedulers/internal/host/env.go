// Package host is what the kernel provides to a scheduler: its surroundings,
// a coarse clock, and a record of each process.
package host

import "blksim/blockio"

// Env is [blksim/schedulers.Env], which documents its fields. The policies cannot
// import that package, because it imports them.
type Env struct {
	Clock                  *blockio.Clock
	Kick                   func()
	Device                 blockio.DeviceInfo
	QueueDepth, NrRequests int
	TickPhase              blockio.Time
	Seed                   uint64
	Tunables               Tunables
}

// Tunables is [blksim/schedulers.Tunables].
type Tunables interface {
	Int(name string, fallback, low, high int, help string) int
	Bool(name string, fallback bool, help string) bool
	Choice(name string, choices []string, help string) string
	Duration(name string, fallback, unit blockio.Time, help string) blockio.Time
	Size(name string, fallback, unit blockio.Sector, help string) blockio.Sector
}
