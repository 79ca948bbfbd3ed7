package calibrate

import (
	"context"
	_ "embed"

	"blksim/internal/blktrace"
	"blksim/internal/trace"
)

// Job is a fio job file whose capture determines most of a profile.
//
//go:embed calibrate.fio
var Job string

// Read samples a trace's commands as the device saw them. It also returns the trace's warnings.
func Read(ctx context.Context, path string, options trace.Options) (*Sample, []string, error) {
	s := &Sample{path: path}
	options.ReplayFrom = blktrace.Issue
	info, err := trace.Each(ctx, path, options, func(row *trace.Row) error {
		s.Add(&row.Request)
		return nil
	})
	return s, info.Warnings, err
}
