package calibrate

import (
	"context"
	"fmt"
	"io"

	"blksim/diskmodel"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/controller"
	"blksim/internal/safetext"
	"blksim/internal/trace"
	"blksim/raidmap"
)

// Validation is a whole trace's service times against a model's.
type Validation struct {
	Disk   string `json:"disk"`
	Source string `json:"disk_source"`
	Fidelity
	Warnings []string `json:"warnings"`
}

// Validate replays a trace's commands on an array of disks, which may be a single one.
func Validate(ctx context.Context, path string, options trace.Options, disk *diskmodel.Profile, array *raidmap.Array, c controller.Config) (*Validation, error) {
	s, warnings, err := Read(ctx, path, options)
	if err != nil {
		return nil, err
	}
	v := &Validation{Disk: disk.String(), Source: disk.Source, Warnings: append([]string{}, warnings...)}
	if needed := array.MemberSize(s.reach); needed > disk.Capacity() {
		disk = disk.Grown(needed)
		v.Warnings = append(v.Warnings, fmt.Sprintf("the trace is larger than the model: each disk is grown to %.1f GB", float64(needed.Bytes())/1e9))
	}
	if v.Fidelity, err = s.Compare(fitting.Target{Array: array.Sized(disk.Capacity()), Controller: c}.Builder(disk)); err != nil {
		return nil, err
	}
	if v.Far() {
		v.Warnings = append(v.Warnings, v.Warning())
	}
	return v, nil
}

// WriteText prints the validation for people.
func (v *Validation) WriteText(w io.Writer) error {
	fmt.Fprintf(w, "Disk %s (%s), from dispatch to completion:\n", safetext.Terminal(v.Disk), v.Source)
	return v.Fidelity.WriteText(w)
}
