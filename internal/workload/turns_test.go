package workload_test

import (
	"testing"

	"blksim/blockio"
	"blksim/internal/waits"
	"blksim/internal/workload"
	"blksim/replay"
)

// crowded is a recording in which some rivals compute, from just before its one request is made.
type crowded struct {
	observed
	rivals int32
}

func (c *crowded) Stage(emit func(*waits.Step) error) waits.Stage {
	c.emit = emit
	return c
}

func (c *crowded) Add(r *blockio.Request) error {
	for pid := range c.rivals {
		if err := c.emit(&waits.Step{Request: blockio.Request{PID: 100 + pid}, Pass: true, Compute: 40 * blockio.Millisecond}); err != nil {
			return err
		}
	}
	return c.emit(&waits.Step{Request: *r, Pause: 1, Compute: 1})
}

func TestAThreadWaitsForARivalsSliceToEnd(t *testing.T) {
	for cpus, want := range map[int]float64{1: 0.75, 2: 1.5, 4: 2.25, 8: 3, 64: 3} {
		reader := &crowded{observed{sliceReader: &sliceReader{{PID: 1, Sectors: 8, Completed: 1}}}, int32(cpus)}
		done, _ := run(t, record(t, reader), "constant", replay.LayerConfig{}, workload.Options{CPUs: cpus})
		if got := done[0].Queued.Milliseconds(); got < want || got > want+0.001 {
			t.Errorf("with %d CPUs it waited for %v ms, not %v", cpus, got, want)
		}
	}
}
