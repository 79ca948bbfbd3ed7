package experiment

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"blksim/internal/calibrate"
	"blksim/internal/trace"
	"blksim/parquet"
)

func TestACaptureSettlesAProfilesGuessesForEveryWhatIfOnIt(t *testing.T) {
	const capture = "../../testdata/applications/copies.bin.xz"
	fit, err := calibrate.Capture(t.Context(), capture, trace.Options{}, calibrate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	replay := func(guessed, parameters string) parquet.Run {
		text := regexp.MustCompile(`(?sm)^guessed = .*?^]`).ReplaceAllString(string(fit.Profile.Text()), "")
		text = regexp.MustCompile(`(?m)^read_ahead_sectors = \d+`).ReplaceAllString(text, guessed+"\nread_ahead_sectors = 0")
		path := filepath.Join(t.TempDir(), "disk.toml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		result, err := Sweep{Grid: Grid{Axes: []Axis{Fix("input", capture), Fix("disk", path+parameters)}}}.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return result.Runs[0]
	}
	const guessed = `guessed = ["read_ahead_sectors"]`
	kept, settled, slower := replay("", ""), replay(guessed, ""), replay(guessed, ":seek_scale=1.01")
	for i, run := range []parquet.Run{kept, settled, slower} {
		said := strings.Contains(strings.Join(run.Warnings, "\n"), "guessed: read_ahead_sectors=")
		if hits := *run.DiskCacheHits; said != (i > 0) || said && hits < 2**kept.DiskCacheHits+100 {
			t.Errorf("run %d has %d hits, and warns %q", i, hits, run.Warnings)
		}
	}
	if overridden := replay(guessed, ":read_ahead=0"); *overridden.DiskCacheHits != *kept.DiskCacheHits {
		t.Errorf("with read-ahead turned off by a parameter there are %d hits, not %d", *overridden.DiskCacheHits, *kept.DiskCacheHits)
	}
}
