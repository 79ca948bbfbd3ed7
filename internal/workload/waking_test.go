package workload

import (
	"testing"

	"blksim/blockio"
)

func TestARefillPaysForWakingOnlyIfItSlept(t *testing.T) {
	const us = blockio.Microsecond
	var w waking
	for i, c := range []struct {
		step
		slept bool
		want  blockio.Time
	}{
		{step{completed: 1, compute: 50 * us}, true, 50 * us},
		{step{completed: 1, compute: 8 * us, refill: true}, false, 8 * us},
		{step{completed: 1, compute: 8 * us, refill: true}, true, 50 * us},
		{step{completed: 1, compute: 900 * us}, true, 900 * us},
		{step{completed: 1, compute: 8 * us, refill: true}, true, longestWaking},
	} {
		if got := w.computing(&c.step, c.slept); got != c.want {
			t.Errorf("step %d computes for %v, want %v", i, got, c.want)
		}
	}
}
