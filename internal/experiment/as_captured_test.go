package experiment

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"blksim/internal/captured"
)

// longCapture is one reader with a request every millisecond, which takes 200 µs.
func longCapture(t *testing.T, requests int) string {
	t.Helper()
	var text bytes.Buffer
	for i := range requests {
		fmt.Fprintf(&text, "%d,host,0,Read,%d,4096,2000\n", 128166372003061629+int64(i)*10_000, int64(i)*7919%100_000*4096)
	}
	path := filepath.Join(t.TempDir(), "msr.csv")
	if err := os.WriteFile(path, text.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestALongCaptureIsSearchedOnAnExcerptAndJudgedWhole(t *testing.T) {
	const requests = 140_000
	session := &Session{}
	defer session.Close()
	grid := Grid{Axes: []Axis{Fix("input", longCapture(t, requests)), Fix("as_captured", "true")}}
	for _, grid.Part = range []captured.Part{captured.Excerpt, captured.Whole} {
		excerpt := grid.Part == captured.Excerpt
		plan, err := session.Plan(t.Context(), grid)
		if err != nil {
			t.Fatal(err)
		}
		var evidence *Evidence
		runs, err := plan.Execute(t.Context(), Execution{Unjudged: excerpt, Judged: func(_ int, e *Evidence) { evidence = e }})
		if err != nil {
			t.Fatal(err)
		}
		run := runs[0]
		if whole := run.Requests == requests; whole == excerpt || run.Latency.Mean < 190e3 || run.Latency.Mean > 210e3 {
			t.Errorf("excerpt %v: %d requests, mean latency %v", excerpt, run.Requests, run.Latency.Mean)
		}
		if !excerpt && (run.Trust != "sound" || evidence.Centre.Requests >= requests || len(evidence.Variations) == 0) {
			t.Errorf("%s %q, with %d variations of %d requests", run.Trust, run.TrustReasons, len(evidence.Variations), evidence.Centre.Requests)
		}
	}
	if len(session.inputs) != 1 {
		t.Errorf("the capture was read for %d inputs", len(session.inputs))
	}
}

func TestAPipedCaptureCanBeUsedWholeAfterItsSample(t *testing.T) {
	const requests = captured.ConfirmedWhole + 10_000
	pipe, err := os.Open(longCapture(t, requests))
	if err != nil {
		t.Fatal(err)
	}
	defer pipe.Close()
	spools := t.TempDir()
	t.Setenv("TMPDIR", spools)
	session := &Session{Environment: Environment{Stdin: pipe, Sampling: true}}
	planned := func() Capture {
		plan, err := session.Plan(t.Context(), Grid{Axes: []Axis{Fix("input", "-"), Fix("as_captured", "true")}})
		if err != nil {
			t.Fatal(err)
		}
		return plan.Capture()
	}
	sample := planned()
	if sample.Unsampled == nil || sample.History.Requests > requests/2 {
		t.Fatalf("the sample has %d requests", sample.History.Requests)
	}
	if err := session.UseWholeCaptures(t.Context()); err != nil {
		t.Fatal(err)
	}
	if whole := planned(); whole.Unsampled != nil || whole.History.Requests != requests || whole.Name != sample.Name {
		t.Errorf("%s has %d requests", whole.Name, whole.History.Requests)
	}
	err = session.Close()
	if left, _ := os.ReadDir(spools); err != nil || len(left) > 0 {
		t.Errorf("closing gave %v, and left %v", err, left)
	}
}
