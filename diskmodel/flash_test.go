package diskmodel

import (
	"testing"

	"blksim/blockio"
)

// plainDies has 4 dies of 8-sector pages, a buffer of 2 pages for each, and no other costs.
const plainDies = `format_version = 2
name = "dies"
source = "typical"
sectors = 1000000
write_cache = true
[flash]
[flash.dies]
count = 4
page_sectors = 8
page_read_ms = 1
program_ms = 10
buffer_sectors = 64
`

func parsedRig(t *testing.T, text, parameters string) *rig {
	t.Helper()
	model, err := Parse([]byte(text))
	if err == nil {
		model, err = model.With(parameters)
	}
	if err != nil {
		t.Fatal(err)
	}
	return rigOf(model, Options{})
}

func TestDies(t *testing.T) {
	flush := blockio.Request{Op: blockio.Flush}
	thrice := []blockio.Request{writeAt(0, 0), writeAt(32, 0), writeAt(64, 0)}
	for _, c := range []struct {
		name, extra, parameters string
		// The requests are sent together, and want is when the last of them to complete does, in ms.
		requests []blockio.Request
		want     float64
	}{
		{"reads on two dies overlap", "", "", []blockio.Request{readAt(0), readAt(8)}, 1},
		{"reads on one die take turns", "", "", []blockio.Request{readAt(0), readAt(32)}, 2},
		{"a long read uses every die", "", "", []blockio.Request{{Sector: 4, Sectors: 64}}, 3},
		{"the link can be the limit", "", "read_mb_per_s=1.024", []blockio.Request{readAt(0), readAt(8)}, 8},
		{"the link can follow the die", "link_lag = 1", "read_mb_per_s=1.024", []blockio.Request{readAt(0)}, 5},
		{"writes are buffered", "", "", thrice[:2], 0},
		{"until the buffer is full", "", "", thrice, 10},
		{"unless the cache is off", "", "write_cache=false", thrice[:1], 10},
		{"a forced write is programmed", "", "", []blockio.Request{writeAt(0, blockio.FUA)}, 10},
		{"a flush of nothing is free", "", "", []blockio.Request{flush}, 0},
		{"a flush costs what is buffered", "", "", []blockio.Request{thrice[0], thrice[1], flush}, 20},
		{"a read waits behind programs", "", "", []blockio.Request{thrice[0], thrice[1], readAt(96)}, 21},
		{"but not on another die", "", "", []blockio.Request{thrice[0], thrice[1], readAt(8)}, 1},
		{"or may pass them", "reads_pass_programs = true", "", []blockio.Request{thrice[0], thrice[1], readAt(96)}, 1},
		{"collection follows the amount written", "collect_sectors = 16\ncollect_ms = 100", "", append(thrice[:3:3], flush), 130},
		{"but not on a fresh drive", "collect_sectors = 16\ncollect_ms = 100", "fresh=1", append(thrice[:3:3], flush), 30},
	} {
		r := parsedRig(t, plainDies+c.extra, c.parameters)
		if got := r.run(len(c.requests), len(c.requests), func(i int) blockio.Request { return c.requests[i] }); got.Milliseconds() != c.want {
			t.Errorf("%s: took %v, want %g ms", c.name, got, c.want)
		}
	}
}

func TestClientDriveSlowsOnceItsFastSpaceIsUsed(t *testing.T) {
	wantNear(t, "fresh", newRig(t, "client-ssd").streamMBPerS(blockio.Write, 0, 256, 4), 505, 0.03)
	wantNear(t, "used", newRig(t, "client-ssd:fresh=0").streamMBPerS(blockio.Write, 0, 256, 4), 180, 0.05)
}
