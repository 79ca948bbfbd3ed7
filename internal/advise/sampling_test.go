package advise

import (
	"testing"

	"blksim/internal/captured"
	"blksim/internal/experiment"
	"blksim/internal/trust"
)

func TestASwingOnASampleIsCheckedOnTheWhole(t *testing.T) {
	a := searched().adviser
	a.baseline = ran(figures(100, 100, 100), "none")
	a.baseline.evidence = &experiment.Evidence{Centre: &a.baseline.run.Summary}
	a.capture.Unsampled = &captured.History{}

	o := ran(figures(100, 10, 100), "bfq")
	o.evidence = &experiment.Evidence{
		Centre: &o.run.Summary, Variations: []trust.Variation{{Cause: "more slots", Summary: figures(100, 99, 100)}},
	}
	a.capture.History = &captured.History{Summary: a.baseline.run.Summary}
	if level := a.verdict(o).Level; level != trust.Unsound || !a.needsWhole(o) {
		t.Errorf("a finalist that is %v for its swing alone needs the whole: %v", level, a.needsWhole(o))
	}
	o.evidence.Doubts = []trust.Doubt{{Level: trust.Unsound, Reason: "Events were lost."}}
	if a.needsWhole(o) {
		t.Error("the whole capture is read for a doubt that it cannot settle")
	}
}
