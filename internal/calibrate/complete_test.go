package calibrate

import (
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
)

func TestASecondTraceSettlesTheCacheThatAProbeLeftOpen(t *testing.T) {
	truth := must(diskmodel.Load("nearline-7200:capacity=16g,read_ahead=1024,cache_segments=8"))
	probed := quickFit(t, capture(single(truth), 1, phase{count: 4000, depth: 1}), Options{Capacity: truth.Capacity()}).Profile
	if !HasGuesses(probed) || HasGuesses(truth) {
		t.Fatalf("the probe guessed %q", describe(probed).Disk.Guessed)
	}
	// These reads fall within a few dozen tracks, with time between them for reading ahead.
	nearby := phase{count: 3000, depth: 1, span: 32 * blockio.MiB, think: 12 * blockio.Millisecond}
	c := must(sampleOf(capture(single(truth), 2, nearby)).Complete(t.Context(), probed))
	if c == nil || !slices.Contains(c.Changes, "read_ahead_sectors=2048") || describe(c.Profile).Disk.CacheSegments != 8 {
		t.Fatalf("the completion is %+v", c)
	}
	wantPredicts(t, single(c.Profile), single(truth), 0.05, nearby)

	other := must(diskmodel.Load("scsi-15k:capacity=16g,read_ahead=1024"))
	if c := must(sampleOf(capture(single(other), 2, nearby)).Complete(t.Context(), probed)); c != nil {
		t.Errorf("another drive's trace gave %q", c.Changes)
	}
}
