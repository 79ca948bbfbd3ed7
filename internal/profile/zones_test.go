package profile_test

import (
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/profile"
)

func TestSectorsAfterAReplacedStretchKeepTheirAngles(t *testing.T) {
	d := profile.Description{FormatVersion: profile.FormatVersion, Name: "x", Source: profile.FromCalibration, Sectors: 1 << 20, QueueDepth: 1, Disk: &profile.Disk{
		RPM: 6000, Heads: 3, Seek: [][]float64{{0, 0.01}, {1, 0.01}}, BusMBPerS: 500, Queue: profile.FirstComeFirst,
		Zones: []profile.Zone{{SectorsPerTrack: 700, TrackSkew: 0.11, CylinderSkew: 0.17, Spares: 9, Lead: 40, Angle: new(0.3)}},
	}}
	ends := func(sector blockio.Sector) blockio.Time {
		p, err := diskmodel.Parse(d.Text("", nil))
		if err != nil {
			t.Fatal(err)
		}
		var clock blockio.Clock
		p.New(&clock, diskmodel.Options{}).Submit(&blockio.Request{Sector: sector, Sectors: 1, Done: func(*blockio.Request) {}})
		for clock.Step() {
		}
		return clock.Now()
	}
	inside, after := ends(200_000), ends(654_321)
	d.Disk.Replace(profile.Zone{Start: 100_000, SectorsPerTrack: 900}, 345_678, d.Sectors)
	if now := ends(654_321); max(now-after, after-now) > blockio.Microsecond || ends(200_000) == inside {
		t.Errorf("a read ends at %v, and did at %v", now, after)
	}
}
