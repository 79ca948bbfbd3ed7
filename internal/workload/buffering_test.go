package workload_test

import (
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/internal/workload"
)

func TestOnlyABufferedProgramsSynchronousWritesAreWriteback(t *testing.T) {
	var captured []blockio.Request
	add := func(process string, pid int32, op blockio.Op, flags blockio.Flags) {
		at := blockio.Time(len(captured)) * blockio.Second
		captured = append(captured, blockio.Request{Process: process, PID: pid, Op: op, Flags: flags, Sectors: 8, Queued: at, Dispatched: at, Completed: at + 1})
	}
	add("dd", 1, blockio.Read, blockio.Readahead)
	add("dd", 1, blockio.Read, blockio.Readahead)
	add("dd", 2, blockio.Read, 0)
	add("mysqld", 3, blockio.Read, blockio.Readahead|blockio.Meta)
	for pid, process := range []string{1: "dd", 2: "dd", 3: "mysqld", 4: "dd"}[1:] {
		add(process, int32(pid+1), blockio.Write, blockio.Sync)
	}
	played, _ := play(t, captured, workload.Options{Mode: workload.Open, Speed: 1}, 32)
	var throttled []int32
	for _, r := range played {
		if r.Flags&blockio.Writeback != 0 {
			throttled = append(throttled, r.PID)
		}
	}
	if !slices.Equal(throttled, []int32{1, 4}) {
		t.Errorf("the writes of %v are writeback", throttled)
	}
}
