package workload_test

import (
	"testing"

	"blksim/blockio"
	"blksim/internal/workload"
	"blksim/replay"
)

// journalled captures rounds of a write and a commit. Each belongs to the process that a function names, which first sleeps for as long as that says.
func journalled(rounds int, writer func(round int) (pid int32, name string, sleep blockio.Time)) (captured []blockio.Request) {
	var now blockio.Time
	add := func(after, latency blockio.Time, r blockio.Request) {
		now += after
		r.ID, r.Op, r.Sector, r.Sectors = int64(len(captured)), blockio.Write, blockio.Sector(len(captured))*blockio.MiB, 8
		r.Queued, r.Completed = now, now+latency
		captured, now = append(captured, r), r.Completed
	}
	for round := range rounds {
		pid, name, sleep := writer(round)
		vary := blockio.Time(round*7%5) * blockio.Millisecond
		add(sleep+100*blockio.Microsecond, 3*blockio.Millisecond+vary, blockio.Request{PID: pid, Process: name, Flags: blockio.Sync})
		add(50*blockio.Microsecond, 12*blockio.Millisecond-vary, blockio.Request{PID: 9, Process: "jbd2/sda-8", Flags: blockio.Sync | blockio.Meta | blockio.FUA})
	}
	return captured
}

// finishes replays a capture on a fast device, and returns when each program's last request completed.
func finishes(t *testing.T, captured []blockio.Request) map[string]blockio.Time {
	t.Helper()
	done, _ := run(t, record(t, new(sliceReader(captured))), "constant:latency=100us", replay.LayerConfig{QueueDepth: 32}, workload.Options{})
	last := map[string]blockio.Time{}
	for _, r := range done {
		last[r.Process] = r.Completed
	}
	return last
}

func TestADaemonThatSharesTheJournalDoesNotSetThePace(t *testing.T) {
	last := finishes(t, journalled(800, func(round int) (int32, string, blockio.Time) {
		if round%20 == 10 {
			return 2, "auditd", 9 * blockio.Millisecond
		}
		return 1, "db", 0
	}))
	// The capture lasts for 12 s.
	if last["db"] > blockio.Second || last["auditd"] < 10*blockio.Second {
		t.Errorf("db ends at %v and auditd at %v", last["db"], last["auditd"])
	}
}

func TestAJournalWaitsForASleeperIfNobodyElseWantsIt(t *testing.T) {
	last := finishes(t, journalled(40, func(int) (int32, string, blockio.Time) { return 2, "auditd", 300 * blockio.Millisecond }))
	if last["jbd2/sda-8"] < last["auditd"] {
		t.Errorf("the last commit ends at %v, before its write at %v", last["jbd2/sda-8"], last["auditd"])
	}
}
