package calibrate

import "testing"

func TestCommitsAloneGiveTheSpeedAndWhetherTheRecordIsCaught(t *testing.T) {
	for name, want := range map[string]struct {
		rpm    float64
		caught bool
	}{"caught": {7200, true}, "mostly-caught": {5900, true}, "one-writer": {10_500, false}, "wal": {10_500, true}} {
		r := fitDisk(t, "commits/"+name)
		wantNear(t, name, r.Mechanics.RPM, want.rpm, 0.0005)
		if caught := r.description.Disk.RunOnMs > 0; caught != want.caught || r.doubts("rpm") {
			t.Errorf("%s: the record is caught: %v; doubts %v", name, caught, r.Undetermined)
		}
	}
}

// Rounds of one length fit any whole number of revolutions.
func TestRoundsInPerfectStepLeaveTheSpeedOpen(t *testing.T) {
	for _, name := range []string{"lockstep", "one-rhythm", "five-thirds"} {
		if r := fitDisk(t, "commits/"+name); !r.doubts("rpm") {
			t.Errorf("%s: %.0f rpm is given as exact", name, r.Mechanics.RPM)
		}
	}
}

// Twice the speed fits these commits as well, or a third of it fits most of them.
func TestASpeedIsNotTakenForAHarmonic(t *testing.T) {
	for name, rpm := range map[string]float64{"session": 7200, "notes": 5900, "commands": 5900, "thirds": 10_500} {
		wantNear(t, name, fitDisk(t, "commits/"+name).Mechanics.RPM, rpm, 0.002)
	}
}

func TestAccessesToAFewPlacesGiveADiskWhoseSeeksTakeTime(t *testing.T) {
	for name, rpm := range map[string]float64{"script": 7200, "one-page": 10_000, "overwrites": 10_000, "thinkers": 10_000} {
		r := fitDisk(t, "commits/"+name)
		wantNear(t, name, r.Mechanics.RPM, rpm, 0.001)
		if shortest := r.description.Disk.Seek[0][1]; shortest < 0.2 || shortest > 1.5 || r.Score.Far() {
			t.Errorf("%s: the shortest seek takes %.2f ms, and the fit is %+v", name, shortest, r.Score)
		}
	}
}
