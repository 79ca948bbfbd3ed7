package workload

import (
	"testing"

	"blksim/blockio"
)

func TestPriorities(t *testing.T) {
	p, err := ParsePriorities([]string{"7=rt:2", "rsync=idle", "a=b=be:0"})
	if err != nil {
		t.Fatal(err)
	}
	for want, r := range map[string]*blockio.Request{
		"rt:2": {PID: 7, Process: "rsync"}, "idle": {PID: 8, Process: "rsync"}, "be:0": {Process: "a=b"}, "be:4": {PID: 9},
		"be:3": {Process: "jbd2/sda1-8"}, "be:1": {Process: "jbd2/sdb-8", Priority: blockio.NewPriority(blockio.BestEffort, 1)},
	} {
		if p.Apply(r); r.Priority.String() != want {
			t.Errorf("pid %d %q has %s, want %s", r.PID, r.Process, r.Priority, want)
		}
	}
	for _, bad := range []string{"rt:4", "=idle", "7=rt:8", "7=fast", "7=be:x"} {
		if _, err := ParsePriorities([]string{bad}); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}
