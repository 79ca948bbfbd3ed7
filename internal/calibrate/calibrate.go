// Package calibrate fits a device's profile to the service times in a trace, and
// measures how near any modelled device comes to a captured one.
//
// A disk is fitted in steps, each from the evidence that shows it best: the
// electronics from commands too quick for the platter, the speed and the layout
// from the moments at which accesses finish, the seek curve from the edges of
// their service times, and the firmware's habits by replaying the trace.
package calibrate

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate/diskfit"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/flashfit"
	"blksim/internal/calibrate/series"
	"blksim/internal/controller"
	"blksim/internal/profile"
	"blksim/raidmap"
)

// The kinds of device.
const (
	Auto  = "auto"
	Disk  = "disk"
	Flash = "flash"
)

// Options say what is known about the captured device.
type Options struct {
	Name string
	// Kind is Disk, Flash, or Auto or "" to choose between them.
	Kind string
	// Capacity is that of one device, or 0 to go by the highest sector in the trace.
	Capacity blockio.Sector
	// Array, if set, is the captured array whose members are to be fitted.
	Array *raidmap.Array
}

// Result is a fitted profile, and how far it can be trusted.
type Result struct {
	Profile *diskmodel.Profile `json:"-"`
	Name    string             `json:"name"`
	Kind    string             `json:"kind"`
	// Commands counts those that were used, and Depth the most of them outstanding at once.
	Commands int `json:"commands"`
	Depth    int `json:"deepest_queue"`
	// Mechanics is nil for flash.
	Mechanics *Mechanics `json:"mechanics"`
	// HeldOut is the error of a second fit, on the fifth of the commands that it was not shown.
	HeldOut      Fidelity `json:"held_out"`
	Undetermined []Doubt  `json:"undetermined"`
	Warnings     []string `json:"warnings"`

	description profile.Description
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

const fewestToFit = 200

// Fit calibrates a profile from the sample.
func (s *Sample) Fit(ctx context.Context, o Options) (*Result, error) {
	commands := s.commands()
	if err := s.enough(len(series.Filter(commands, (*fitting.Command).Transfers)), fewestToFit); err != nil {
		return nil, err
	}
	t, capacity, err := s.target(o)
	if err != nil {
		return nil, err
	}
	blind := slices.Clone(commands)
	for i := range blind {
		blind[i].HeldOut = i/min(100, len(blind)/20)%5 == 4
	}
	base := blank(o.Name, capacity)

	var result *Result
	var heldOut Fidelity
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		result, err = resultOf(fit(ctx, t, base, commands, o.Kind))
		return err
	})
	group.Go(func() error {
		other, err := resultOf(fit(ctx, t, base, blind, o.Kind))
		if err == nil {
			heldOut = measure(blind, fitting.NewScript(blind).Run(t.Builder(other.Profile)), func(c *fitting.Command) bool { return c.HeldOut })
		}
		return err
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	result.conclude(heldOut, o)
	return result, nil
}

func blank(name string, capacity blockio.Sector) profile.Description {
	return profile.Description{FormatVersion: profile.FormatVersion, Name: name, Source: profile.FromCalibration, Sectors: capacity}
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

// fit returns the better of a disk and flash, unless the kind is given or plain to see.
func fit(ctx context.Context, t fitting.Target, base profile.Description, commands []fitting.Command, kind string) *fitting.Fitter {
	deepest := fitting.NewScript(commands).Deepest
	trial := fitting.NewTrial(commands, deepest)
	start := func() *fitting.Fitter {
		return &fitting.Fitter{Ctx: ctx, Target: t, Commands: commands, Trial: trial, Deepest: deepest, Description: base, Doubts: map[string]string{}}
	}
	var disk *diskfit.Fitter
	if kind != Flash {
		// No arm gets across a platter this quickly, however deep its queue.
		const quickestSeekMs = 0.4
		if disk = diskfit.New(start()); kind != Disk && disk.MediumMs < quickestSeekMs {
			disk = nil
		}
	}
	if disk != nil {
		if disk.Fit(); kind == Disk || disk.Layout != nil {
			return disk.Fitter
		}
	}
	flash := start()
	flashfit.Fit(flash)
	if disk == nil {
		return flash
	}
	// Flash can mimic a disk's distribution but not what a scheduler does to it, so it must win clearly.
	handicap := 1.1
	if disk.Spin.PerMs > 0 {
		handicap = 2
	}
	if handicap*flash.Score(flash.Description, flash.Misfit) < disk.Score(disk.Description, disk.Misfit) {
		return flash
	}
	return disk.Fitter
}
