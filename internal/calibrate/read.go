package calibrate

import (
	"context"
	_ "embed"
	"os"

	"blksim/blktrace"
	"blksim/internal/trace"
)

// Job is a fio job file whose capture determines most of a profile.
//
//go:embed calibrate.fio
var Job string

// Read samples a trace's commands as the device saw them. It also returns the trace's warnings.
func Read(ctx context.Context, path string, options trace.Options) (*Sample, []string, error) {
	s := &Sample{path: path}
	add := func(row *trace.Row) error {
		s.Add(&row.Request)
		return nil
	}
	options.ReplayFrom, options.AllowEmpty = blktrace.Issue, true
	info, err := trace.Each(ctx, path, options, add)
	// A device that issues nothing shows as an empty trace, or as missing among others.
	issuedNothing := err == nil && info.Requests == 0 && info.Events > 0 || err != nil && options.Device != ""
	if issuedNothing && s.timed == 0 && !isStream(path) {
		options.ReplayFrom = blktrace.Queue
		info, err = trace.Each(ctx, path, options, add)
	}
	if s.timed > 0 && !s.dispatches {
		info.Warnings = append(info.Warnings, path+": has no issue times, so any wait in the host counts as the device's")
	}
	return s, info.Warnings, err
}

// isStream reports whether a trace can be read only once.
func isStream(path string) bool {
	file, err := os.Stat(path)
	return path == "-" || err == nil && !file.Mode().IsRegular() && !file.IsDir()
}
