package thesis

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"blksim/diskmodel"
	"blksim/internal/controller"
	"blksim/internal/experiment"
	"blksim/internal/spec"
)

func TestDescentFindsWhatMattersAndLeavesTheRest(t *testing.T) {
	want := typicalMachine()
	want[0], want[3] = unknowns[0].values[2], unknowns[3].values[1]
	got, err := descend(func(m machine) (score float64, _ error) {
		if m[3] == want[3] {
			score -= 2
			// This gain shows only on a second pass.
			if m[0] == want[0] {
				score -= 2
			}
		}
		if m[4] != want[4] {
			score -= 0.1
		}
		return score, nil
	})
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func TestProfilesHaveTheFittedValues(t *testing.T) {
	mechanism := func(name string) string {
		p, err := diskmodel.Load(name)
		if err != nil {
			t.Fatal(err)
		}
		_, text, _ := strings.Cut(string(p.Text()), "\nsectors")
		return text
	}
	if got, want := mechanism("hp-fitted"), mechanism(fitted.disk()); got != want || got == "" {
		t.Errorf("hp-fitted is\n%s\nand the fit\n%s", got, want)
	}
	listings := controller.List()
	defaults := listings[slices.IndexFunc(listings, func(l spec.Listing) bool { return l.Name == "p600-fitted" })].Params
	for parameter := range strings.SplitSeq(fitted.parameters("controller"), ",") {
		key, value, _ := strings.Cut(parameter, "=")
		// A default is spelt with its unit.
		if !slices.ContainsFunc(defaults, func(p spec.Param) bool {
			return p.Name == key && (p.Default == value || strings.TrimRight(p.Default, "kus") == value)
		}) {
			t.Errorf("p600-fitted does not have %s: %v", parameter, defaults)
		}
	}
}

func TestEveryExperimentHasTheFittedMachine(t *testing.T) {
	for _, name := range Names() {
		text, err := os.ReadFile(filepath.Join(experiments, name+".toml"))
		if err != nil {
			t.Fatal(err)
		}
		otherDisk := name == batchCount || name == startSector
		if strings.Contains(string(text), `disk = "hp-fitted`) == otherDisk || strings.Count(string(text), `"p600`) != strings.Count(string(text), `"p600-fitted`) {
			t.Errorf("%s has another machine", name)
		}
	}
}

func TestBenchRunsTheMachineThatItIsGiven(t *testing.T) {
	b := bench{ctx: context.Background(), experiments: experiments, machine: typicalMachine()}
	runs := b.run(randomReaders, labels{byArray: {hostDisk, p600Disk}, byScheduler: {fifo}, byLoad: {"32"}}, experiment.Fix("workload.runtime", "1"))
	if b.err != nil || len(runs) != 2 {
		t.Fatalf("%d runs, %v", len(runs), b.err)
	}
	if host, array := runs[0], runs[1]; host.Controller != "plain" || !strings.HasPrefix(array.Controller, "p600:") || !strings.HasPrefix(array.Disk, typicalDisk) {
		t.Errorf("ran %s and %s with %s", host.Controller, array.Controller, array.Disk)
	}
}

func TestRanksShareTies(t *testing.T) {
	if got, want := (figures{5, 1, 5, 3}).ranks(), (figures{3.5, 1, 3.5, 2}); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
