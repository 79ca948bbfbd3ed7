package calibrate

import "testing"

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
