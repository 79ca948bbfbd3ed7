package calibrate

import (
	"slices"
	"strings"
	"testing"
)

func fitDisk(t *testing.T, name string) *Result {
	t.Helper()
	r := fitCapture(t, name+".bin.xz")
	if r.Kind != Disk {
		t.Fatalf("%s was taken for %s", name, r.Profile.Summary)
	}
	return r
}

func TestStreamsHideNeitherTheSpeedNorTheZones(t *testing.T) {
	for name, rpm := range map[string]float64{"two": 5900, "two.depth1": 5900, "unequal.depth1": 10_000} {
		r := fitDisk(t, "streams/"+name)
		wantNear(t, name, r.Mechanics.RPM, rpm, 0.001)
		if zones := r.description.Disk.Zones; r.doubts("angle") || len(zones) != 8 {
			t.Errorf("%s has %d zones, and doubts %v", name, len(zones), r.Undetermined)
		}
	}
}

func TestASpeedFromAStreamAloneIsCalledRough(t *testing.T) {
	r := fitDisk(t, "streams/one.depth1")
	if wantNear(t, "rpm", r.Mechanics.RPM, 7200, 0.05); !r.doubts("rpm") {
		t.Errorf("%.0f rpm is given as exact", r.Mechanics.RPM)
	}
}

// Two streams that take turns keep one rhythm, which many speeds divide.
func TestASpeedFromTwoStreamsAloneIsNotVouchedFor(t *testing.T) {
	r := fitDisk(t, "streams/compare")
	at := slices.IndexFunc(r.Undetermined, func(d Doubt) bool { return d.Key == "rpm" })
	if at < 0 || strings.Contains(r.Undetermined[at].Reason, "good to") {
		t.Errorf("%.0f rpm, for a true 10,000, has the doubts %v", r.Mechanics.RPM, r.Undetermined)
	}
	if r.Score.Far() {
		t.Errorf("%s: %v", r.Profile.Summary, r.Warnings)
	}
}
