package waits

import (
	"testing"

	"blksim/blockio"
)

func TestRingWorkersBelongToTheProgramThatTheyWorkFor(t *testing.T) {
	var all processes
	programOf := func(pid int32, name string) *program {
		_, p := all.find(&blockio.Request{PID: pid, Process: name})
		return p
	}
	owner, other := programOf(7, "db"), programOf(8, "backup")
	if worker := programOf(20, "iou-wrk-7"); worker.isStrangerTo(owner) || !worker.isStrangerTo(other) {
		t.Error("a worker is not of its owner's program")
	}
	if programOf(21, "iou-wrk-9") != programOf(22, "iou-wrk-9") {
		t.Error("the workers of a thread without requests are not one program")
	}
}
