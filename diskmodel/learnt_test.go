package diskmodel

import (
	"testing"

	"blksim/blockio"
)

func TestCapsHoldAndCanBeLifted(t *testing.T) {
	for parameters, want := range map[string]float64{"": 3000, ":iops=9000": 9000, ":iops=0,mb_per_s=40.96": 10_000} {
		r := newRig(t, "cloud-volume"+parameters)
		r.run(2000, 32, r.random(blockio.Read))
		wantNear(t, "IOPS"+parameters, 5000/r.run(5000, 32, r.random(blockio.Read)).Seconds(), want, 0.01)
	}
	wantNear(t, "bandwidth", newRig(t, "cloud-volume:burst=0").streamMBPerS(blockio.Read, 0, 512, 8), 125, 0.01)
}

func TestACommandTakesItsNearestCase(t *testing.T) {
	const text = `format_version = 2
name = "table"
source = "typical"
sectors = 1000000
[learnt]
transfer_mb_per_s = 4.096
cases = [
  { op = "read", sectors = 8, load = 1, ms = [2] },
  { op = "read", sectors = 8, load = 2, ms = [7] },
  { op = "read", sectors = 8, load = 1, sequential = true, ms = [1] },
  { op = "read", sectors = 1024, load = 1, ms = [30] },
  { op = "write", sectors = 8, load = 1, ms = [5] },
]`
	for _, c := range []struct {
		name     string
		depth    int
		requests []blockio.Request
		want     float64
	}{
		{"alone", 1, []blockio.Request{readAt(800)}, 2},
		{"sequential", 1, []blockio.Request{readAt(800), readAt(808)}, 2 + 1},
		{"under load", 2, []blockio.Request{readAt(800), readAt(80)}, 7},
		{"a little larger", 1, []blockio.Request{{Sector: 8, Sectors: 16}}, 2 + 1},
		{"large", 1, []blockio.Request{{Sector: 8, Sectors: 1024}}, 30},
		{"a flush, of which there is no case", 1, []blockio.Request{{Op: blockio.Flush}}, 5},
	} {
		got := parsedRig(t, text, "").run(len(c.requests), c.depth, func(i int) blockio.Request { return c.requests[i] })
		if got.Milliseconds() != c.want {
			t.Errorf("%s: took %v, want %g ms", c.name, got, c.want)
		}
	}
}
