package calibrate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/diskfit"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/flashfit"
	"blksim/internal/calibrate/learntfit"
	"blksim/internal/profile"
)

// contest chooses the kind of device by fitting each that is possible, and replaying the trace on them.
type contest struct {
	// Fitter is where each fit starts.
	fitting.Fitter
	options Options
	// whole is all of the commands, by which the fits are judged: a rare stall may be in none of the trial's.
	whole  *fitting.Script
	misfit fitting.Loss
	// borrowed says that there are too few commands for any fit.
	borrowed bool
}

func (s *Sample) contest(ctx context.Context, commands []fitting.Command, o Options) (*contest, error) {
	target, capacity, err := s.target(o)
	if err != nil {
		return nil, err
	}
	whole := fitting.NewScript(commands)
	deepest := whole.Deepest
	c := &contest{options: o, borrowed: len(commands) < fewestToFit && o.Kind != Learnt, Fitter: fitting.Fitter{
		Ctx: ctx, Target: target, Commands: commands, Trial: fitting.NewTrial(commands, deepest), Deepest: deepest, Written: s.written,
		Description: profile.Description{FormatVersion: profile.FormatVersion, Name: cmp.Or(o.Name, "captured"), Source: profile.FromCalibration, Sectors: capacity},
	}}
	c.whole, c.misfit = whole, whole.Misfit(0.05)
	forced := slices.ContainsFunc(commands, func(c fitting.Command) bool { return c.Class == fitting.FUAWrites })
	c.WriteCache = forced || c.Has(blockio.Flush)
	// A host that flushes and never forces a write most likely has a drive that cannot, as many SATA drives are run.
	c.NoFUA = c.WriteCache && !forced && s.dispatches
	return c, nil
}

// entry is a fitted device and its loss.
type entry struct {
	*fitting.Fitter
	loss float64
}

func (c *contest) start() *fitting.Fitter {
	f := c.Fitter
	f.Doubts = map[string]string{}
	return &f
}

func (c *contest) enter(fit func(*fitting.Fitter)) entry {
	f := c.start()
	fit(f)
	e := entry{f, math.Inf(1)}
	if _, p, err := c.finished(f, f.Description); err == nil {
		e.loss = c.misfit(c.whole.Run(c.Target.Builder(p)))
	}
	return e
}

const (
	// The losses at which a fit leaves nothing to explain, leaves little, and is no longer an account of the device.
	exactLoss, fairLoss, poorLoss = 0.01, 0.04, 0.2
	// Flash seldom takes longer than the first to read a page, and never the second.
	usualFlashMs, slowestFlashMs = 0.4, 1
)

func (c *contest) winner() *fitting.Fitter {
	switch kind := c.options.Kind; {
	case c.borrowed:
		return c.enter(func(f *fitting.Fitter) { borrow(f, kind) }).Fitter
	case kind == Disk:
		disk, _ := c.fitDisk(diskfit.New(c.start()))
		return disk.Fitter
	case kind == Learnt:
		return c.enter(learntfit.Fit).Fitter
	}
	best := c.enter(flashfit.FitChannels)
	readMs := flashfit.ReadMs(&c.Fitter)
	// No flash serves so few commands at once. That is how a full link looks when all are of one size.
	narrow := readMs < usualFlashMs && best.Flash.Channels < 4
	// A disk behind a long queue also has latencies that differ little, but not this little.
	steady := readMs < usualFlashMs || max(best.Flash.ReadSpread, best.Flash.WriteSpread) < 0.01
	if best.loss < exactLoss && steady && !narrow {
		return best.Fitter
	}
	disk, handicap, platter := entry{loss: math.Inf(1)}, 1.2, false
	if fit := diskfit.New(c.start()); c.options.Kind != Flash && fit.Slow() {
		disk, fit = c.fitDisk(fit)
		switch {
		case !fit.Possible():
			disk.loss = math.Inf(1)
		case fit.Surveyed() && disk.loss < 2*best.loss+poorLoss, fit.Turns() && disk.loss < 3*fairLoss:
			return disk.Fitter
		// Slow commands that are served one at a time are a sign of an arm too.
		case fit.Turns() || best.Flash.Channels == 1:
			handicap, platter = 2, fit.Turns()
		}
	}
	if readMs < slowestFlashMs || c.options.Kind == Flash {
		if dies := c.enter(flashfit.FitDies); dies.loss < 0.7*best.loss || narrow && dies.loss < best.loss+exactLoss {
			best = dies
		}
	}
	// Anything can mimic a disk's distribution but not what a scheduler does to it, so it must win clearly.
	if disk.loss < handicap*best.loss+2*exactLoss {
		best = disk
	}
	winner := best.Fitter
	if c.options.Kind != Flash && c.Target.Array == nil {
		winner = c.orLearnt(best, handicap, readMs > usualFlashMs)
	}
	if platter && winner.Disk == nil {
		why := fmt.Sprintf("its commands keep the rhythm of a platter at %.0f rpm, though no disk fits them as well", disk.Disk.RPM)
		winner.Doubt(why, KindKey)
		winner.Notes = append(winner.Notes, "the device may really be a disk: "+why+"; if it is one, give --kind disk")
	}
	return winner
}

// fitDisk makes a fit, and while that leaves much unexplained tries others.
func (c *contest) fitDisk(fit *diskfit.Fitter) (entry, *diskfit.Fitter) {
	enter := func(fit *diskfit.Fitter) entry {
		return c.enter(func(f *fitting.Fitter) { fit.Fitter = f; fit.Fit() })
	}
	disk := enter(fit)
	try := func(other *diskfit.Fitter, handicap float64) {
		switch e := enter(other); {
		case handicap*e.loss < disk.loss:
			other.Outdid(fit)
			disk, fit = e, other
		case e.loss < disk.loss:
			fit.Outdid(other)
		}
	}
	// Where the evidence is thin, a few accesses can suggest a wrong speed or layout, which every later step then builds on.
	if disk.loss > fairLoss {
		f := c.start()
		f.Commands = withoutFifth(f.Commands, 1)
		// It had less to go on, so a narrow win is as likely to be luck.
		try(diskfit.New(f), 1.25)
	}
	// Writes that follow each other round a track can be as quick and as regular as buffered ones.
	if disk.WriteCache && !c.WriteCache && disk.loss > fairLoss {
		try(diskfit.NewUnbuffered(c.start()), 1)
	}
	return disk, fit
}

// orLearnt returns a physical fit, or a table in its place. A table always fits the trace that it came from, and says
// least about any other. So even a rough physical fit stands, unless the device has caps or is too slow to be flash.
func (c *contest) orLearnt(best entry, diskHandicap float64, slow bool) *fitting.Fitter {
	// One or two slow dies are how a cap on a volume looks.
	mimic := slow && best.Flash != nil && best.Flash.Dies != nil && best.Flash.Dies.Count < 4
	// Channels of one fixed cost are a true account of a virtual device, however slow.
	fixed := best.Flash != nil && best.Flash.Dies == nil && best.Flash.ReadSpread < 0.2 && best.loss < poorLoss/2
	if best.loss < fairLoss && !mimic || fixed && slow || best.Disk != nil && best.loss < poorLoss {
		return best.Fitter
	}
	table := c.enter(learntfit.Fit)
	limit := 0.0
	switch {
	case best.Disk != nil:
		limit = 0.7 * best.loss / diskHandicap
	case slow:
		limit = best.loss + fairLoss
	case best.loss > poorLoss || table.Learnt.IOPS > 0 || table.Learnt.MBPerS > 0:
		limit = 0.7 * best.loss
	}
	if table.loss < limit {
		return table.Fitter
	}
	return best.Fitter
}

func kindOf(d *profile.Description) string {
	switch {
	case d.Disk != nil:
		return Disk
	case d.Learnt != nil:
		return Learnt
	}
	return Flash
}
