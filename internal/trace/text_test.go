package trace_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"blksim/blockio"
	"blksim/internal/trace"
	"blksim/internal/trace/text"
)

func runScenarios(t *testing.T, file string, prepare func(string) string) {
	for _, s := range scenarios(t, file) {
		t.Run(s.name, func(t *testing.T) {
			if got := outcome(t, prepare(s.input), s.options); got != s.want {
				t.Errorf("got:\n%swant:\n%s", got, s.want)
			}
		})
	}
}

func asIs(text string) string { return text }

// asBlkparse adds the columns that the kernel scenarios leave out.
func asBlkparse(events string) string {
	var out strings.Builder
	for i, line := range strings.Split(strings.TrimSpace(events), "\n") {
		stamp, rest, _ := strings.Cut(line, " ")
		microseconds, _ := strconv.Atoi(stamp)
		fmt.Fprintf(&out, "8,0 0 %d %d.%06d000 %s\n", i+1, microseconds/1e6, microseconds%1e6, rest)
	}
	return out.String()
}

func TestKernels(t *testing.T) { runScenarios(t, "kernels.txt", asBlkparse) }
func TestFormats(t *testing.T) { runScenarios(t, "formats.txt", asIs) }
func TestCells(t *testing.T)   { runScenarios(t, "cells.txt", asIs) }
func TestFaults(t *testing.T)  { runScenarios(t, "faults.txt", asIs) }

func formatOf(s scenario) string {
	name, _, _ := strings.Cut(s.name, ",")
	return name
}

func TestEveryTextFormatHasASampleThatIsDetected(t *testing.T) {
	sampled := map[string]bool{}
	for _, s := range scenarios(t, "formats.txt") {
		if _, info, err := readContent(t, s.input, set(t, s.options)); err != nil || info.Format != formatOf(s) {
			t.Errorf("%s: detected as %q, %v", s.name, info.Format, err)
		}
		sampled[formatOf(s)] = true
	}
	for _, f := range trace.Formats() {
		if !slices.Contains([]string{"blktrace", "recording", "parquet", "arrow"}, f.Name) && !sampled[f.Name] {
			t.Errorf("no sample of %s", f.Name)
		}
	}
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	replace := func(old, with string) func(string) string {
		return func(text string) string { return strings.ReplaceAll(text, old, with) }
	}
	ways := map[string]func(string) string{
		"byte-order mark": func(text string) string { return "\uFEFF" + text },
		"UTF-16": func(text string) string {
			wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
			return wide
		},
		"CRLF":             replace("\n", "\r\n"),
		"blank lines":      replace("\n", "\n\n  \n"),
		"trailing space":   replace("\n", " \n"),
		"title":            func(text string) string { return "Trace of db1, taken on 3 May 2024\n" + text },
		"no final newline": strings.TrimSpace,
		"upper case":       strings.ToUpper,
		"lower case":       strings.ToLower,
	}
	delimited := map[string]func(string) string{
		"semicolons": replace(",", ";"), "tabs": replace(",", "\t"), "padding": replace(",", " , "), "empty rows": replace("\n", "\n,,,,\n"),
		"quotes": func(text string) string {
			return strings.TrimSuffix(`"`+strings.NewReplacer(",", `","`, "\n", "\"\n\"").Replace(text), `"`)
		},
	}
	for _, s := range scenarios(t, "formats.txt") {
		try := func(way string, resave func(string) string) {
			if got := outcome(t, resave(s.input), s.options); !strings.EqualFold(got, s.want) {
				t.Errorf("%s with %s: got:\n%swant:\n%s", s.name, way, got, s.want)
			}
		}
		for way, resave := range ways {
			try(way, resave)
		}
		for way, resave := range delimited {
			if !strings.Contains(s.input, " ") {
				try(way, resave)
			}
		}
	}
}

func TestLegacyCodePages(t *testing.T) {
	const columns = "columns=time=1:s,op=2,sector=3,sectors=4,latency=5,process=6,pid=7"
	for name, want := range map[string]string{"caf\xe9": "café/7\n", "\xca\xfd\xbe\xdd": "/7\ndefects: unknown_encoding=1\n"} {
		got := outcome(t, "t;op;lba;n;took (\xb5s);who;pid\n1;R;1\xa0000;8;250;"+name+";7\n", columns)
		if !strings.HasPrefix(got, "read 1000+8 Q0 C250 ") || !strings.HasSuffix(got, want) {
			t.Errorf("%q: got %s", name, got)
		}
	}
}

func TestAQuietVolumeIsNotAWrongUnit(t *testing.T) {
	for format, row := range map[string]func(i int) string{
		"msr":     func(i int) string { return fmt.Sprintf("%d,host,1,Write,0,4096,1500", 129e15+i*6e9) },
		"alibaba": func(i int) string { return fmt.Sprintf("7,W,0,4096,%d", 1577808e9+i*6e8+i) },
		"spc":     func(i int) string { return fmt.Sprintf("0,8,4096,w,%d.25", i*600) },
		"fio":     func(i int) string { return fmt.Sprintf("%d f read 0 4096", i/2*6e8+i%2*50) },
	} {
		var content strings.Builder
		for i := range 100 {
			content.WriteString(row(i) + "\n")
		}
		if _, info, err := readContent(t, content.String(), trace.Options{}); err != nil || info.Format != format || len(info.Defects) > 0 {
			t.Errorf("%s: got %s with %q, %v", format, info.Format, info.Warnings, err)
		}
	}
}

func TestALongLineIsRefused(t *testing.T) {
	const row = "7,R,0,512,1577808000000100\n"
	content := row + strings.Repeat("7", 2*text.MaxLineLength) + "\n" + row
	_, _, err := readContent(t, content, trace.Options{})
	wantError(t, err, "line 2: longer than the limit of 64 KiB")
	if requests, info, err := readContent(t, content, trace.Options{Lenient: true}); err != nil || len(requests) != 2 {
		t.Errorf("lenient: got %s%v", render(requests, info), err)
	}
}

// A third of a millisecond is not a whole number of any unit, so rounding each gap would add up.
func TestTimesDoNotDrift(t *testing.T) {
	const rows = 3*trace.RowWindow + 1
	var text strings.Builder
	for i := range rows {
		fmt.Fprintf(&text, "0,%d,512,r,%.9f\n", i, float64(i)/3000)
	}
	requests, _, err := readContent(t, text.String(), trace.Options{})
	check(t, err)
	if last, want := requests[rows-1].Queued, trace.RowWindow*blockio.Millisecond; last != want {
		t.Errorf("the last request is at %v, want %v", last, want)
	}
}

func TestARateAThousandTimesOutIsNoticed(t *testing.T) {
	for _, gap := range []int{0, 5_000_000} {
		var log strings.Builder
		for i := range 100 {
			fmt.Fprintf(&log, "%d f read 0 4096\n", i*gap+i/50)
		}
		if _, info, err := readContent(t, log.String(), trace.Options{}); err != nil || defectKinds(info) != "time_unit=1" {
			t.Errorf("gap %d: got %q, %v", gap, defectKinds(info), err)
		}
	}
}
