package experiment

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"blksim/internal/trace"
	"blksim/internal/trace/export"
	"blksim/parquet"
)

// rivals is a table of two readers that never pause. The first works for 10 s, at 10 ms a read, and the second at 100 ms.
func rivals(t *testing.T, secondEndsMs float64) string {
	t.Helper()
	text, random := bytes.NewBufferString("at_ms,who,op,lba,sectors,took_ms\n"), rand.New(rand.NewPCG(1, 1))
	for _, reader := range []struct {
		name      string
		pace, end float64
	}{{"many", 10, 10_000}, {"few", 100, secondEndsMs}} {
		for now := 0.0; now < reader.end; {
			took := (0.5 + random.Float64()) * reader.pace
			fmt.Fprintf(text, "%.3f,%s,read,%d,8,%.3f\n", now, reader.name, random.IntN(1<<20)*16, took)
			now += took + 0.01
		}
	}
	path := filepath.Join(t.TempDir(), "rivals.csv")
	if err := os.WriteFile(path, text.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

const rivalsColumns = "time=at_ms,process=who,op=op,sector=lba,sectors=sectors,latency=took_ms"

func runOnce(t *testing.T, axes ...Axis) *parquet.Run {
	t.Helper()
	session := &Session{}
	defer session.Close()
	plan, err := session.Plan(t.Context(), Grid{Axes: axes})
	if err != nil {
		t.Fatal(err)
	}
	runs, err := plan.Execute(t.Context(), Execution{})
	if err != nil {
		t.Fatal(err)
	}
	return &runs[0]
}

// repeats reports whether a program of the input is taken to have more work.
func repeats(t *testing.T, path, columns string) bool {
	t.Helper()
	axes := []Axis{Fix("input", path), Fix("disk", "constant:latency=1ms"), Fix("queue_depth", "1")}
	if columns != "" {
		axes = append(axes, Fix("columns", columns))
	}
	return slices.ContainsFunc(runOnce(t, axes...).Warnings, func(w string) bool { return strings.Contains(w, "when few ran out") })
}

func TestATableOfWholeRequestsIsAWindowIfSeveralProgramsWorkToItsEnd(t *testing.T) {
	for secondEnds, want := range map[float64]bool{10_000: true, 8_000: false} {
		if got := repeats(t, rivals(t, secondEnds), rivalsColumns); got != want {
			t.Errorf("the second ends at %v ms: a window is %v", secondEnds, got)
		}
	}
}

func TestAConvertedTraceComputesOnItsCapturesCPUs(t *testing.T) {
	const capture = "../../testdata/applications/copies.bin.xz"
	elapsed := func(path string, more ...Axis) float64 {
		return float64(runOnce(t, append(more, Fix("input", path), Fix("disk", "constant:latency=10us"))...).Elapsed)
	}
	want := elapsed(capture)
	if ample := elapsed(capture, Fix("cpus", "64")); ample > 0.98*want {
		t.Fatalf("the CPUs do not limit this capture: %v ns with 64, and %v ns with its own", ample, want)
	}
	for _, name := range []string{"copies.parquet", "copies.arrow", "copies.csv"} {
		out := filepath.Join(t.TempDir(), name)
		if _, err := export.Convert(t.Context(), capture, trace.Options{}, export.Conversion{Output: out}); err != nil {
			t.Fatal(err)
		}
		if got := elapsed(out); got != want {
			t.Errorf("%s takes %v ns, and its capture %v ns", name, got, want)
		}
	}
}

func TestAConvertedWindowIsStillOne(t *testing.T) {
	for _, name := range []string{"window.parquet", "window.arrow", "window.csv"} {
		for _, options := range []trace.Options{{To: 9e9}, {}} {
			out := filepath.Join(t.TempDir(), name)
			options.Columns = rivalsColumns
			if _, err := export.Convert(t.Context(), rivals(t, 10_000), options, export.Conversion{Output: out}); err != nil {
				t.Fatal(err)
			}
			if !repeats(t, out, "") {
				t.Errorf("%s, cut at %v, is not taken for a window", name, options.To)
			}
		}
	}
}
