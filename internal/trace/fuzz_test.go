package trace_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/trace"
	"blksim/internal/trace/limit"
)

// readSoundly reads anything, and insists on either an error or requests that a replay can trust.
func readSoundly(t *testing.T, content string, options trace.Options) {
	options.Stdin, options.AllDevices = strings.NewReader(content), true
	latest := map[string]blockio.Time{}
	_, err := trace.Each(t.Context(), "-", options, func(row *trace.Row) error {
		r := &row.Request
		sound := r.Queued >= latest[row.Device] && r.Sector >= 0 && r.End() >= r.Sector && r.PID >= blockio.Unknown &&
			r.Sectors <= limit.RequestSize && (r.Sectors > 0) == (r.Op != blockio.Flush) &&
			(r.Dispatched == blockio.Unknown || r.Dispatched >= r.Queued) &&
			(r.Completed == blockio.Unknown || r.Completed >= max(r.Queued, r.Dispatched))
		if latest[row.Device] = r.Queued; !sound {
			t.Fatalf("unsound request %+v", *r)
		}
		return nil
	})
	if err != nil && !strings.HasPrefix(err.Error(), "standard input") && options.Check() == nil {
		t.Fatalf("the error does not name the input: %v", err)
	}
}

func fuzzFormats(f *testing.F, names ...string) {
	for _, s := range scenarios(f, "formats.txt") {
		if at := slices.Index(names, formatOf(s)); at >= 0 {
			f.Add(s.input, uint8(at), false)
		}
	}
	f.Fuzz(func(t *testing.T, content string, which uint8, lenient bool) {
		readSoundly(t, content, trace.Options{Format: names[int(which)%len(names)], Lenient: lenient})
	})
}

func FuzzBlkparse(f *testing.F) {
	for _, s := range scenarios(f, "kernels.txt") {
		f.Add(asBlkparse(s.input), uint8(0), true)
	}
	fuzzFormats(f, "blkparse")
}

func FuzzFtrace(f *testing.F)        { fuzzFormats(f, "ftrace") }
func FuzzIolog(f *testing.F)         { fuzzFormats(f, "fio") }
func FuzzBiosnoop(f *testing.F)      { fuzzFormats(f, "biosnoop") }
func FuzzFioLatency(f *testing.F)    { fuzzFormats(f, "fio-latency") }
func FuzzXperf(f *testing.F)         { fuzzFormats(f, "xperf") }
func FuzzHeadedFormats(f *testing.F) { fuzzFormats(f, "iosnoop", "wpa", "cloudphysics") }
func FuzzLayouts(f *testing.F) {
	fuzzFormats(f, "msr", "spc", "alibaba", "tencent", "systor", "disksim", "disksim-validate")
}

func FuzzCSV(f *testing.F) {
	for _, s := range slices.Concat(scenarios(f, "formats.txt"), scenarios(f, "faults.txt"), scenarios(f, "cells.txt")) {
		if options := set(f, s.options); options.Columns != "" || strings.Contains(s.input, "queued_ns") {
			f.Add(s.input, options.Columns, uint32(options.TimeUnit))
		}
	}
	f.Fuzz(func(t *testing.T, content, columns string, unit uint32) {
		readSoundly(t, content, trace.Options{Format: "csv", Columns: columns, TimeUnit: blockio.Time(unit), Lenient: unit%2 == 1})
	})
}

// FuzzDetection covers what comes before any one parser: compression, archives, encodings and the choice of format.
func FuzzDetection(f *testing.F) {
	for _, s := range slices.Concat(scenarios(f, "formats.txt"), scenarios(f, "faults.txt")) {
		f.Add(s.input)
	}
	small := members(f, "io-errors")
	f.Add(string(small["sda.blktrace.0"]))
	f.Add(string(compress(f, "gz", archive(f, small))))
	f.Add(string(compress(f, "zst", small["sda.blktrace.2"])))
	f.Fuzz(func(t *testing.T, content string) { readSoundly(t, content, trace.Options{}) })
}

func FuzzColumnar(f *testing.F) {
	for _, extension := range []string{".parquet", ".arrow"} {
		content, err := os.ReadFile(convert(f, capturePath("io-errors.tar.xz"), extension))
		check(f, err)
		f.Add(string(content))
	}
	tables, _ := filepath.Glob(filepath.Join("testdata", "tables", "*"))
	for _, path := range tables {
		content, err := os.ReadFile(path)
		check(f, err)
		f.Add(string(content))
	}
	f.Fuzz(func(t *testing.T, content string) {
		readSoundly(t, content, trace.Options{})
		readSoundly(t, content, trace.Options{Columns: "time=ts,op=op,offset=off,bytes=n,latency=lat"})
	})
}

func FuzzOptions(f *testing.F) {
	for i, value := range []string{"8:0", "1,2", "d*", "read,W", "1.5s", "2", "msr", "time=1,op=2,offset=3,bytes=4", "100ns", "true", "issue"} {
		f.Add(uint8(i), value)
	}
	f.Fuzz(func(t *testing.T, key uint8, value string) {
		var options trace.Options
		if options.Set(trace.OptionKeys[int(key)%len(trace.OptionKeys)], value) == nil {
			readSoundly(t, "0.001 dd 7 sda R 8 4096 0.50\n", options)
		}
	})
}
