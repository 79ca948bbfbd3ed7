// Package calibrate fits a device's profile to the service times in a trace, and
// measures how near any modelled device comes to a captured one.
//
// A disk is fitted in steps, each from the evidence that shows it best: the
// electronics from commands too quick for the platter, the speed and the layout
// from the moments at which accesses finish, the seek curve from the edges of
// their service times, and the firmware's habits by replaying the trace. Flash is
// fitted by replay alone, and a device that is neither is learnt as a table.
package calibrate

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/controller"
	"blksim/internal/profile"
	"blksim/internal/trace"
	"blksim/raidmap"
)

// The kinds of device.
const (
	Auto   = "auto"
	Disk   = "disk"
	Flash  = "flash"
	Learnt = "learnt"
)

// Options say what is known about the captured device.
type Options struct {
	Name string
	// Kind is Disk, Flash, Learnt, or Auto or "" to choose between them.
	Kind string
	// Capacity is that of one device, or 0 to go by the highest sector in the trace.
	Capacity blockio.Sector
	// Array, if set, is the captured array whose members are to be fitted.
	Array *raidmap.Array

	// Rotational is what a device that is not a disk tells the schedulers.
	Rotational bool
	// WriteCache and FUA, if set, and QueueDepth, if above 0, are what the device reported to the host.
	WriteCache, FUA *bool
	QueueDepth      int
}

// Result is a fitted profile, and how far it can be trusted.
type Result struct {
	Profile *diskmodel.Profile `json:"-"`
	Name    string             `json:"name"`
	Kind    string             `json:"kind"`
	// Commands counts those that were used, and Depth the most of them outstanding at once.
	Commands int `json:"commands"`
	Depth    int `json:"deepest_queue"`
	// Mechanics is nil unless the device is a disk.
	Mechanics *Mechanics `json:"mechanics"`
	// Borrowed says that there were too few commands to fit, so the profile is the nearest built-in one, scaled.
	Borrowed bool `json:"borrowed"`
	// Score is the error of the profile on the commands that it was fitted to.
	Score Fidelity `json:"fitted"`
	// Alternatives fit the trace about as well, and differ in what it leaves open.
	Alternatives []Alternative `json:"alternatives"`
	// HeldOut is the error of a second fit, on the fifth of the commands that it was not shown.
	// Only [Sample.Fit] measures it, and not for a borrowed profile.
	HeldOut      Fidelity `json:"held_out"`
	Undetermined []Doubt  `json:"undetermined"`
	Warnings     []string `json:"warnings"`

	description profile.Description
}

// Alternative is another device that could have given the trace.
type Alternative struct {
	Profile *diskmodel.Profile `json:"-"`
	Reason  string             `json:"reason"`
}

// Mechanics are the figures that a disk's data sheet would give.
type Mechanics struct {
	RPM         float64      `json:"rpm"`
	MeanSeek    blockio.Time `json:"mean_seek_ns"`
	OuterMBPerS float64      `json:"outer_mb_per_s"`
	InnerMBPerS float64      `json:"inner_mb_per_s"`
}

// Doubt is a value that the trace could not determine.
type Doubt struct {
	Key    string `json:"key"`
	Reason string `json:"reason"`
}

// KindKey is the key of a doubt about what kind of device it is.
const KindKey = "kind"

// Doubts reports whether the trace could not determine a value.
func (r *Result) Doubts(key string) bool {
	return slices.ContainsFunc(r.Undetermined, func(d Doubt) bool { return d.Key == key })
}

const fewestToFit = 200

// Capture calibrates a profile from a trace.
func Capture(ctx context.Context, path string, reading trace.Options, o Options) (*Result, error) {
	s, _, err := Read(ctx, path, reading)
	if err != nil {
		return nil, err
	}
	return s.Estimate(ctx, o)
}

// Estimate calibrates a profile from the sample.
func (s *Sample) Estimate(ctx context.Context, o Options) (*Result, error) {
	commands := s.commands()
	if err := s.enough(len(series.Filter(commands, (*fitting.Command).Transfers)), fewestToCompare); err != nil {
		return nil, err
	}
	c, err := s.contest(ctx, commands, o)
	if err != nil {
		return nil, err
	}
	return c.result(c.winner())
}

// Fit is Estimate, and also measures the error on held-out commands, by a second fit.
func (s *Sample) Fit(ctx context.Context, o Options) (*Result, error) {
	blind := s.commands()
	if len(blind) < fewestToFit {
		return s.Estimate(ctx, o)
	}
	blind = withoutFifth(blind, 4)
	var result *Result
	var heldOut Fidelity
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		result, err = s.Estimate(ctx, o)
		return err
	})
	group.Go(func() error {
		c, err := s.contest(ctx, blind, o)
		if err != nil {
			return err
		}
		winner := c.winner()
		// Estimate reports why a trace gives no profile.
		if _, other, err := c.finished(winner, winner.Description); err == nil {
			heldOut = measure(blind, c.whole.Run(c.Target.Builder(other)), func(c *fitting.Command) bool { return c.HeldOut })
		}
		return ctx.Err()
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	result.HeldOut = heldOut
	if heldOut.Far() && !result.Score.Far() {
		result.Warnings = append(result.Warnings, farWarning(&heldOut))
	}
	return result, nil
}

// withoutFifth returns a copy of some commands, with one of every five blocks held out. There must be enough to fit.
func withoutFifth(commands []fitting.Command, which int) []fitting.Command {
	commands = slices.Clone(commands)
	for i := range commands {
		commands[i].HeldOut = commands[i].HeldOut || i/min(100, len(commands)/20)%5 == which
	}
	return commands
}

// target returns what the options say was captured, and the capacity of each device in it.
func (s *Sample) target(o Options) (t fitting.Target, capacity blockio.Sector, err error) {
	needed := s.reach
	if o.Array != nil && o.Array.Disks() > 1 {
		needed = o.Array.MemberSize(s.reach)
	}
	switch capacity = o.Capacity; {
	case needed > profile.MaxSectors/2:
		return t, 0, fmt.Errorf("%s: the trace reaches sector %d, beyond any real device", s.path, s.reach)
	case capacity == 0:
		// The last sector of a disk is seldom among those seen.
		capacity = needed + needed/1000
	case capacity < needed:
		return t, 0, fmt.Errorf("%s: the trace needs a device of %d sectors, and --capacity gives %d", s.path, needed, capacity)
	}
	if o.Array != nil && o.Array.Disks() > 1 {
		t.Array = o.Array.Sized(capacity)
		t.Controller, err = controller.Parse("plain")
	}
	return t, capacity, err
}
