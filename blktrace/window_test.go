package blktrace

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"blksim/blockio"
)

// windowFaults joins stretches of a capture that begin and end anywhere, as one from a busy server does. It counts those that
// are said to have lost events, and the requests that lie within one but do not get the times that they have in the whole.
func windowFaults(events []Event, windows int) (lossy, wrong, requests int) {
	type identity struct {
		queued blockio.Time
		sector blockio.Sector
		pid    int32
	}
	truth := map[identity]blockio.Request{}
	for _, r := range join(new(joiner), events) {
		truth[identity{r.Queued, r.Sector, r.PID}] = r
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range windows {
		from := random.IntN(len(events) / 2)
		window := events[from : from+len(events)/4+random.IntN(len(events)/4)]
		var j joiner
		for _, r := range join(&j, window) {
			if whole := truth[identity{r.Queued, r.Sector, r.PID}]; whole.Completed < window[len(window)-1].Time {
				if requests++; r.Completed != whole.Completed {
					wrong++
				}
			}
		}
		if j.Counts.Lost > 0 || j.loss.seen {
			lossy++
		}
	}
	return lossy, wrong, requests
}

func TestACaptureThatBeginsAmongRequestsHasLostNothing(t *testing.T) {
	paths, _ := filepath.Glob("../testdata/applications/*.bin.*")
	if len(paths) == 0 {
		t.Fatal("no captures")
	}
	for _, path := range paths {
		// A release does not say whose flush it ends, so one from before the start can be taken for a later one's.
		if lossy, wrong, requests := windowFaults(eventsAt(t, path), 20); lossy > 0 || wrong > requests/1000 {
			t.Errorf("%s: %d windows are called lossy, and %d of %d requests are wrong", path, lossy, wrong, requests)
		}
	}
}

// TestWindowsOfOtherCaptures measures the captures that BLKSIM_CAPTURES matches, for docs/accuracy.md.
func TestWindowsOfOtherCaptures(t *testing.T) {
	const each = 20
	paths, _ := filepath.Glob(os.Getenv("BLKSIM_CAPTURES"))
	if len(paths) == 0 {
		t.Skip("BLKSIM_CAPTURES matches no captures")
	}
	var lossy, wrong, requests int
	for _, path := range paths {
		l, w, r := windowFaults(eventsAt(t, path), each)
		if lossy, wrong, requests = lossy+l, wrong+w, requests+r; l+w > 0 {
			t.Logf("%s: %d windows are called lossy, and %d requests are wrong", filepath.Base(path), l, w)
		}
	}
	t.Logf("of %d windows, %d are called lossy; %d of their %d requests are wrong", each*len(paths), lossy, wrong, requests)
}
