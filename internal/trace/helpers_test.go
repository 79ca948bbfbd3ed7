package trace_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/trace"
)

func capturePath(name string) string { return filepath.Join("..", "..", "testdata", "captures", name) }

// set parses options written as "key=value key=value".
func set(t testing.TB, text string) trace.Options {
	t.Helper()
	var options trace.Options
	// A heading may have a space before its unit.
	for pair := range strings.FieldsSeq(strings.ReplaceAll(text, " (", "\x00(")) {
		key, value, _ := strings.Cut(strings.ReplaceAll(pair, "\x00", " "), "=")
		check(t, options.Set(key, value))
	}
	return options
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readContent(t testing.TB, content string, options trace.Options) ([]blockio.Request, trace.Info, error) {
	options.Stdin = strings.NewReader(content)
	return trace.ReadAll(t.Context(), "-", options)
}

func mustRead(t testing.TB, path string, options trace.Options) ([]blockio.Request, trace.Info) {
	t.Helper()
	requests, info, err := trace.ReadAll(t.Context(), path, options)
	check(t, err)
	return requests, info
}

func save(t testing.TB, dir, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.WriteFile(path, content, 0o600))
	return path
}

func wantError(t testing.TB, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got error %v, want one line with %q", err, part)
	}
}

func defectKinds(info trace.Info) string {
	var kinds []string
	for _, defect := range info.Defects {
		kinds = append(kinds, fmt.Sprint(defect.Kind, "=", defect.Count))
	}
	return strings.Join(kinds, " ")
}

// render gives a line for each request, with times in microseconds, and then one for any defects.
func render(requests []blockio.Request, info trace.Info) string {
	var out strings.Builder
	for _, r := range requests {
		fmt.Fprintf(&out, "%v %d+%d", r.Op, r.Sector, r.Sectors)
		for i, t := range []blockio.Time{r.Queued, r.Dispatched, r.Completed} {
			if t != blockio.Unknown {
				fmt.Fprintf(&out, " %c%.10g", "QDC"[i], float64(t)/1000)
			}
		}
		for bit, name := range []string{"sync", "meta", "readahead", "preflush", "fua", "plugged"} {
			if r.Flags&(1<<bit) != 0 {
				out.WriteString(" " + name)
			}
		}
		if r.SlotWait > 0 {
			fmt.Fprint(&out, " slept=", r.SlotWait)
		}
		if r.Priority != (blockio.Priority{}) {
			fmt.Fprint(&out, " ioprio=", r.Priority)
		}
		if r.Errno != 0 {
			fmt.Fprint(&out, " errno=", r.Errno)
		}
		if r.PID != blockio.Unknown {
			fmt.Fprintf(&out, " %s/%d", r.Process, r.PID)
		}
		out.WriteString("\n")
	}
	if len(info.Defects) > 0 {
		out.WriteString("defects: " + defectKinds(info) + "\n")
	}
	return out.String()
}

// scenario is one case of a file in testdata: "=== name | options", the input, "---", and the rendered result.
type scenario struct{ name, options, input, want string }

func scenarios(t testing.TB, file string) []scenario {
	text, err := os.ReadFile(filepath.Join("testdata", file))
	check(t, err)
	var all []scenario
	for _, part := range strings.Split(string(text), "\n=== ")[1:] {
		title, body, _ := strings.Cut(part, "\n")
		name, options, _ := strings.Cut(title, " | ")
		input, want, _ := strings.Cut(body, "---\n")
		all = append(all, scenario{name, options, input, strings.TrimSpace(want) + "\n"})
	}
	return all
}

// outcome reads content, and gives what a scenario would expect of it.
func outcome(t testing.TB, content, options string) string {
	requests, info, err := readContent(t, content, set(t, options))
	if err != nil {
		return "error: " + strings.TrimPrefix(err.Error(), "standard input: ") + "\n"
	}
	return render(requests, info)
}
