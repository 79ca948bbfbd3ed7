package calibrate

import (
	"testing"

	"blksim/internal/trace"
)

func fitCapture(t *testing.T, name string) *Result {
	t.Helper()
	result, err := Capture(t.Context(), "../../testdata/"+name, trace.Options{}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestStreamsDoNotHalveTheSpeed(t *testing.T) {
	wantNear(t, "rpm", fitCapture(t, "applications/copies.bin.xz").Mechanics.RPM, 7200, 0.001)
}

func TestDiesAreNotTakenInPairs(t *testing.T) {
	if dies := describe(fitCapture(t, "applications/probe.six-dies.bin.xz").Profile).Flash.Dies; dies == nil || dies.Count != 6 || dies.PageSectors != 32 {
		t.Errorf("got %+v", dies)
	}
}

func TestFlushesThatShowNoLayoutStillGiveADisk(t *testing.T) {
	wantNear(t, "rpm", fitCapture(t, "applications/spool.bin.xz").Mechanics.RPM, 5900, 0.02)
}

// Without a fifth of its accesses, this capture gives a fit that replays a little better but seeks a quarter too fast.
func TestANarrowWinDoesNotUnseatTheFirstFit(t *testing.T) {
	const trueMeanSeekMs = 7.6 // over the 6 GiB that the capture covers
	result := fitCapture(t, "../cmd/blksim/demo/backup.mq-deadline.bin.xz")
	wantNear(t, "mean seek", result.Mechanics.MeanSeek.Milliseconds(), trueMeanSeekMs, 0.1)
}

func TestSlowWritesAreNotPutDownToACache(t *testing.T) {
	if describe(fitCapture(t, "applications/tree.depth1.bin.xz").Profile).WriteCache {
		t.Error("the disk was given a write cache")
	}
}

func TestARhythmThatNoDiskFitsLeavesTheKindInDoubt(t *testing.T) {
	if result := fitCapture(t, "commits/four-appenders.bin.xz"); result.Kind != Disk && !result.Doubts(KindKey) {
		t.Errorf("it is vouched for as %s", result.Kind)
	}
	if fitCapture(t, "applications/probe.six-dies.bin.xz").Doubts(KindKey) {
		t.Error("real flash is doubted")
	}
}

func TestLongTransfersCheckTheLayout(t *testing.T) {
	for name, want := range map[string]float64{"log": 56, "untar": 200} {
		d := describe(fitCapture(t, "rivals/"+name+".bin.xz").Profile).Disk
		wantNear(t, name+"'s MB/s", d.SustainedMBPerS(d.ZoneAt(300_000)), want, 0.1)
	}
}
