package profile

import (
	"fmt"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/spec"
)

// Learnt describes a device by what it was seen to do, such as a cloud volume or a SAN.
// A command waits for the caps, and then takes one of the times of the nearest case.
type Learnt struct {
	// The caps count reads and writes together; 0 is no cap.
	IOPS   float64 `toml:"iops"`
	MBPerS float64 `toml:"mb_per_s"`
	// BurstMs is how much unused allowance is saved up.
	BurstMs float64 `toml:"burst_ms"`

	// TransferMBPerS prices the difference in size between a command and its case; 0 ignores it.
	TransferMBPerS float64 `toml:"transfer_mb_per_s"`
	// Channels is how many commands are served in parallel; 0 is no limit.
	Channels int `toml:"channels"`
	// Rotational is what the device tells the schedulers.
	Rotational bool `toml:"rotational"`

	Cases []Case `toml:"cases"`
}

// Case is the latencies of one kind of command.
type Case struct {
	Op string `toml:"op"`
	// FUA marks forced writes.
	FUA bool `toml:"fua"`
	// Sequential commands start where a recent one of the same operation ended.
	Sequential bool           `toml:"sequential"`
	Sectors    blockio.Sector `toml:"sectors"`
	// Load is how many commands are being served, this one among them.
	Load int `toml:"load"`
	// Ms is one time for all, or the mean time of each of the Strata.
	Ms []float64 `toml:"ms"`
}

// Strata are the shares of a case's commands, quickest first, at which each of its times ends.
var Strata = [...]float64{0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.85, 0.92, 0.96, 0.98, 0.99, 0.995, 0.999, 1}

// Streams tells which commands are sequential. The zero value has seen none.
type Streams struct {
	ends [blockio.Write + 1][8]blockio.Sector
	next [blockio.Write + 1]uint8
}

// Continues takes the next command, and reports whether it is sequential.
func (s *Streams) Continues(op blockio.Op, sector, sectors blockio.Sector) bool {
	if op > blockio.Write {
		return false
	}
	ends := s.ends[op][:]
	if i := slices.Index(ends, sector); i >= 0 && sector > 0 {
		ends[i] += sectors
		return true
	}
	ends[int(s.next[op])%len(ends)] = sector + sectors
	s.next[op]++
	return false
}

// Gate holds commands to a device's caps, in order of arrival.
type Gate struct {
	nsPerCommand, nsPerSector, burst float64
	// The allowances are spent up to these times.
	commands, sectors float64
}

// Gate returns the caps of a device that has been idle.
func (l *Learnt) Gate() Gate {
	g := Gate{burst: l.BurstMs * 1e6, commands: math.Inf(-1), sectors: math.Inf(-1)}
	if l.IOPS > 0 {
		g.nsPerCommand = 1e9 / l.IOPS
	}
	if l.MBPerS > 0 {
		g.nsPerSector = blockio.SectorSize * 1e3 / l.MBPerS
	}
	return g
}

// Pass returns when a read or write that arrives now may start.
func (g *Gate) Pass(now blockio.Time, sectors blockio.Sector) blockio.Time {
	start := max(now, blockio.Time(max(g.commands, g.sectors, 0)))
	saved := float64(start) - g.burst
	g.commands = max(g.commands, saved) + g.nsPerCommand
	g.sectors = max(g.sectors, saved) + g.nsPerSector*float64(sectors)
	return start
}

func (l *Learnt) check(c *checker) {
	if l.IOPS != 0 {
		within(c, "learnt.iops", l.IOPS, 1, maxIOPS)
	}
	checkRate(c, "learnt.mb_per_s", l.MBPerS)
	checkRate(c, "learnt.transfer_mb_per_s", l.TransferMBPerS)
	within(c, "learnt.burst_ms", l.BurstMs, 0, maxMs)
	within(c, "learnt.channels", l.Channels, 0, maxQueueDepth)
	c.require(len(l.Cases) >= 1 && len(l.Cases) <= maxCases, "learnt.cases has %d cases; want 1 to %d", len(l.Cases), maxCases)
	for i, k := range l.Cases {
		if c.err != nil {
			return
		}
		ops := []string{"read", "write", "discard", "flush"}
		c.require(slices.Contains(ops, k.Op), "op is %q; want one of %q", k.Op, ops)
		within(c, "sectors", k.Sectors, 0, MaxSectors)
		within(c, "load", k.Load, 1, maxQueueDepth)
		c.require(len(k.Ms) == 1 || len(k.Ms) == len(Strata), "ms has %d times; want 1 or %d", len(k.Ms), len(Strata))
		for _, ms := range k.Ms {
			within(c, "a time in ms", ms, 0, maxMs)
		}
		if c.err != nil {
			c.err = fmt.Errorf("learnt.cases, case %d: %w", i+1, c.err)
		}
	}
}

func (l *Learnt) override(s *spec.Spec) {
	l.IOPS = s.Float("iops", l.IOPS, 0, maxIOPS, "the cap on reads and writes a second; 0 is none")
	l.MBPerS = s.Float("mb_per_s", l.MBPerS, 0, maxRate, "the cap on bandwidth; 0 is none")
	overrideMs(s, "burst", &l.BurstMs, "how much unused allowance is saved up")
	l.Channels = s.Int("channels", l.Channels, 0, maxQueueDepth, "commands served in parallel; 0 is no limit")
	l.Scale(s.Float("latency_scale", 1, 0, 1000, "multiplies every latency"))
	l.Rotational = s.Bool("rotational", l.Rotational, "what the device tells the schedulers")
}

// Scale multiplies the times of every case.
func (l *Learnt) Scale(factor float64) {
	for _, k := range l.Cases {
		for i := range k.Ms {
			k.Ms[i] *= factor
		}
	}
}
