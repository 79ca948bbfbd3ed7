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

func TestARingWorkerHasItsOwnersPriority(t *testing.T) {
	p, _ := ParsePriorities([]string{"db=be:7", "9=idle"})
	apply := p.forRun()
	apply(&blockio.Request{PID: 7, Process: "db"})
	for worker, want := range map[string]string{"iou-wrk-7": "be:7", "iou-wrk-9": "idle", "iou-wrk-8": "be:4"} {
		r := blockio.Request{PID: 20, Process: worker}
		if apply(&r); r.Priority.String() != want {
			t.Errorf("%s has %s, want %s", worker, r.Priority, want)
		}
	}
}

func TestAnyRuleOverridesThoseBeneathIt(t *testing.T) {
	beneath, _ := ParsePriorities([]string{"7=rt:2", "8=rt:3"})
	over, _ := ParsePriorities([]string{"rsync=idle"})
	for want, r := range map[string]*blockio.Request{"idle": {PID: 7, Process: "rsync"}, "rt:3": {PID: 8, Process: "db"}} {
		if over.Over(beneath).forRun()(r); r.Priority.String() != want {
			t.Errorf("pid %d %q has %s, want %s", r.PID, r.Process, r.Priority, want)
		}
	}
}
