package diskmodel

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel/internal/device"
	"blksim/internal/profile"
	"blksim/internal/spec"
)

func builtInText(t testing.TB, name string) string {
	text, err := files.ReadFile("profiles/" + name + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestProfileFileTakesParameters(t *testing.T) {
	path := filepath.Join(t.TempDir(), "My:Disk.toml")
	text := "\ufeff" + strings.ReplaceAll(builtInText(t, Default), "\n", "\r\n")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if newRig(t, path).model.Digest() != newRig(t, Default).model.Digest() {
		t.Error("a copy of a profile differs from it")
	}
	r := newRig(t, path+":seek_scale=2,RPM=15000,transfer_scale=2")
	if want := path + ":rpm=15000,seek_scale=2,transfer_scale=2"; r.model.String() != want || File(want) != path {
		t.Errorf("the spec is %s", r.model)
	}
	wantNear(t, "random read", r.run(5000, 1, r.random(blockio.Read)).Milliseconds()/5000, 7.4+2+0.14, 0.02)
	wantNear(t, "outer rate", r.streamMBPerS(blockio.Read, 0, 256, 2), 89*3*0.95, 0.02)
}

func TestGrownKeepsSeeksAndRates(t *testing.T) {
	small := newRig(t, Default).model
	r := rigOf(small.Grown(1000*small.Capacity()), Options{})
	wantNear(t, "random read", r.run(10_000, 1, r.random(blockio.Read)).Milliseconds()/10_000, 6.87, 0.02)
	wantNear(t, "inner rate", r.streamMBPerS(blockio.Read, r.model.Capacity()-blockio.GiB, 256, 2), 55, 0.01)
	if small.Grown(1) != small || small.Digest() == r.model.Digest() || small.Digest() != newRig(t, Default).model.Digest() {
		t.Error("growing changed the original, or not the copy")
	}
	if last := small.Capacity() - 1; small.Grown(small.Capacity()+1e5).TransferTime(0, last) != small.TransferTime(0, last) {
		t.Error("growing a little moved a sector")
	}
}

func TestBadSpecsAreBadUsage(t *testing.T) {
	for text, want := range map[string]string{
		"floppy":                       `unknown disk "floppy"; choose from constant, client-ssd`,
		"nvme:rpm=7200":                `unknown nvme parameter "rpm"`,
		"constant:latency=fast":        "want a time",
		Default + ":queue_depth=0":     "queue_depth is 0; want 1 to 1024",
		Default + ":capacity=0":        "sectors is 0",
		Default + ":seek_scale=nan":    "want a number",
		"nearline-7200:write_buffer=0": "write_cache needs",
	} {
		var usage *spec.Error
		if _, err := Load(text); !errors.As(err, &usage) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestBadProfilesAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"format_version = 1", "format_version = 3\nnovelty = 1", "format_version is 3, and this blksim reads up to 2"},
		{"format_version = 1", "", "not a disk profile"},
		{"rpm = 10000", "rmp = 10000", `line 12: unknown key "disk.rmp"`},
		{"rpm = 10000", `rpm = "fast"`, "line 12: the wrong kind of value"},
		{"rpm = 10000", "rpm = nan", "disk.rpm is NaN"},
		{"rpm = 10000", "", "disk.rpm is 0"},
		{"[0.1, 2.14]", "[0.1, 0.14]", "point 4 is not beyond"},
		{"[0.1, 2.14]", "[]", "point 4 is not ["},
		{"start = 0,", "start = 5,", "zone 1: start must be 0"},
		{"sectors = 143374738", "sectors = 1000", "zone 2: start is"},
		{"[disk]", "[flash]\n[disk]", "either a [disk] or a [flash]"},
	} {
		_, err := profile.Parse([]byte(strings.Replace(builtInText(t, Default), c[0], c[1], 1)))
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v, want %s", c[1], err, c[2])
		}
	}
}

// FuzzProfile checks that whatever is accepted can be written, read back, grown and run.
func FuzzProfile(f *testing.F) {
	f.Add([]byte(builtInText(f, "sata-ssd")), int64(1), uint16(8))
	f.Add([]byte(builtInText(f, "client-ssd")), int64(3), uint16(900))
	f.Add([]byte(builtInText(f, "cloud-volume")), int64(5), uint16(8))
	f.Add([]byte(builtInText(f, "scsi-15k")), int64(1<<40), uint16(60_000))
	f.Add([]byte(`format_version=1
name="a"
source="typical"
sectors=900
queue_depth=2
write_cache=true
[disk]
rpm=100
heads=2
seek_ms=[[0,1],[1,9]]
inward_bias_ms=0.5
bus_mb_per_s=1
queue="satf"
ageing=1
cache_segments=1
segment_sectors=9
read_ahead_sectors=9
read_whole_track=true
read_on_arrival=true
buffer_sectors=9
buffer_extents=1
remapped_sectors=9
zones=[{start=0,sectors_per_track=1},{start=9,sectors_per_track=9,heads=3,spares=1,lead=9,angle=0.5,track_skew=1}]`), int64(7), uint16(3))
	f.Fuzz(func(t *testing.T, text []byte, stride int64, size uint16) {
		d, err := profile.Parse(text)
		if err != nil {
			return
		}
		model := prepare(d, d.Name)
		file := model.Text()
		if _, err := profile.Parse(file); err != nil {
			t.Fatalf("%v in\n%s", err, file)
		}
		for _, p := range []*Profile{model, model.Grown(blockio.Sector(stride))} {
			requests := make([]blockio.Request, 40)
			for i := range requests {
				random := device.Mix(uint64(stride) + uint64(i))
				requests[i] = blockio.Request{
					Op: blockio.Op(random % 7 % 4), Sector: blockio.Sector(uint64(stride) * (random >> 61) % uint64(p.Capacity())),
					Sectors: blockio.Sector(size), Queued: blockio.Time(random >> 8 % 2e7),
				}
			}
			exercise(t, rigOf(p, Options{}), requests)
		}
	})
}
