package record

import (
	"fmt"
	"testing"
	"time"

	"blksim/internal/record/machine/machinetest"
)

func TestWorkIsPutOffOnlyWhileThatIsSafe(t *testing.T) {
	m, now, fullness := machinetest.New(t), time.Now(), 0.0
	p := pacer{root: m.Root, fullness: func() float64 { return fullness }}
	for i, look := range []struct {
		after        time.Duration
		idle, iowait int
		fullness     float64
		due          bool
	}{
		{0, 0, 0, 0, true}, {drainEvery, 1, 0, 0.1, false}, {drainEvery, 3, 5, 0.2, true},
		{drainEvery, 3, 5, 0.4, false}, {drainEvery, 3, 5, 0.6, true}, {longestDelay, 3, 5, 0, true},
	} {
		m.Write("proc/stat", fmt.Sprintf("cpu  900 0 90 %d %d 0 0\ncpu0 1\n", look.idle, look.iowait))
		if now, fullness = now.Add(look.after), look.fullness; p.isDue(now) != look.due {
			t.Errorf("look %d: want due to be %v", i, look.due)
		}
	}
}
