package recording

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"pgregory.net/rapid"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/threads"
	_ "blksim/internal/seeded"
)

var (
	sda    = blktrace.NewDevice(8, 0)
	header = Header{System: System{CPUs: 2, Devices: []Device{{Name: "sda", Major: 8}}}}
)

type content struct {
	blocks  []blktrace.Event
	threads []threads.Event
	reader  *Reader
}

func decode(plain io.Reader, lenient bool) (c content, err error) {
	if c.reader, err = NewReader("r", plain); err != nil {
		return c, err
	}
	c.reader.Lenient = lenient
	c.reader.OnThread = func(e *threads.Event, _ string) { c.threads = append(c.threads, *e) }
	for batch := make([]blktrace.Event, 7); ; {
		n, err := c.reader.Read(batch)
		if c.blocks = append(c.blocks, batch[:n]...); errors.Is(err, io.EOF) {
			return c, nil
		} else if err != nil {
			return c, err
		}
	}
}

func read(file []byte) (content, error) {
	plain, err := zstd.NewReader(bytes.NewReader(file), zstd.WithDecoderConcurrency(1))
	if err != nil {
		return content{}, err
	}
	defer plain.Close()
	return decode(plain, false)
}

func TestEventsComeBackAsTheyWereWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var file bytes.Buffer
		w, _ := NewWriter(&file, header)
		var want content
		var now blockio.Time
		for range rapid.IntRange(0, 40).Draw(t, "events") {
			now += blockio.Time(rapid.Int64Range(0, 1<<40).Draw(t, "gap"))
			e := threads.Event{
				Time: now, PID: rapid.Int32Range(0, threads.MaxPID).Draw(t, "pid"), CPU: rapid.Uint16().Draw(t, "cpu"),
				Context: threads.Context(rapid.IntRange(0, 3).Draw(t, "context")),
			}
			if e.Context == threads.InThread {
				e.Ran = blockio.Time(rapid.Int64Range(0, 1<<40).Draw(t, "ran"))
			}
			if rapid.Bool().Draw(t, "thread") {
				e.Kind, e.Other = threads.Kind(rapid.IntRange(int(threads.Wake), int(threads.Lost)).Draw(t, "kind")), rapid.Int32Min(0).Draw(t, "other")
				w.Thread(&e)
			} else {
				b := blktrace.Event{
					Time: now, PID: e.PID, CPU: e.CPU, Device: sda + blktrace.Device(rapid.IntRange(0, 1).Draw(t, "device")),
					Action: blktrace.Action(rapid.IntRange(1, 8).Draw(t, "action")), Category: blktrace.Category(rapid.Uint16().Draw(t, "category")),
					Sector: blockio.Sector(rapid.Int64().Draw(t, "sector")), Bytes: rapid.Uint32().Draw(t, "bytes"), Value: rapid.Int64().Draw(t, "value"),
					Cgroup: rapid.Uint64().Draw(t, "cgroup"), Errno: rapid.Uint16().Draw(t, "errno"),
					Priority: blockio.NewPriority(blockio.Class(rapid.IntRange(0, 2).Draw(t, "class")), rapid.IntRange(0, 7).Draw(t, "level")),
				}
				w.Block(&b, &e)
				want.blocks, e.Kind = append(want.blocks, b), threads.KindOf(&b, sda)
			}
			if e.Kind != 0 {
				want.threads = append(want.threads, e)
			}
			if rapid.IntRange(0, 9).Draw(t, "flush") == 0 {
				_ = w.Flush(math.MaxInt64)
			}
		}
		if err := errors.Join(w.Flush(math.MaxInt64), w.Close(&Summary{})); err != nil {
			t.Fatal(err)
		}
		got, err := read(file.Bytes())
		if err != nil || !slices.Equal(got.blocks, want.blocks) || !slices.Equal(got.threads, want.threads) || got.reader.Summary == nil {
			t.Fatalf("got %+v, %v\nwant %+v", got, err, want)
		}
	})
}

// sample returns a recording of three chunks, with a request in each, and where each chunk ends.
func sample(t testing.TB, h Header) (file []byte, ends []int) {
	var out bytes.Buffer
	w, err := NewWriter(&out, h)
	for i, name := range []string{"payroll", "kworker/u4:1", "jbd2/payroll-8"} {
		at := threads.Event{Time: blockio.Time(1000 * i), PID: int32(10 + i)}
		w.Name(at.PID, name)
		w.Cgroup(7, "/payroll.slice", IOGroup{Path: "/payroll.slice", Weight: 30, Limited: true})
		w.Block(&blktrace.Event{Action: blktrace.Queue, Device: h.System.Main().Number(), Bytes: 4096, Cgroup: 7}, &at)
		err = errors.Join(err, w.Flush(math.MaxInt64))
		ends = append(ends, out.Len())
	}
	if err = errors.Join(err, w.Close(&Summary{Ended: "max-size", Duration: math.MaxInt64, Dropped: 5})); err != nil {
		t.Fatal(err)
	}
	if out.Len()-ends[2] > SummaryBytes/2 {
		t.Errorf("the summary takes %d bytes", out.Len()-ends[2])
	}
	return out.Bytes(), ends
}

func TestAFileIsReadUpToItsCut(t *testing.T) {
	file, ends := sample(t, header)
	for size := 1; size < len(file); size++ {
		got, err := read(file[:size])
		whole, _ := slices.BinarySearch(ends, size+1)
		switch {
		case err != nil && (whole > 0 || !strings.Contains(err.Error(), "cut short")):
			t.Fatalf("cut at %d: %v", size, err)
		case err == nil && (len(got.blocks) < whole || got.reader.Summary != nil && len(got.blocks) < 3):
			t.Fatalf("cut at %d: %d events, summary %v", size, len(got.blocks), got.reader.Summary)
		}
	}
	if got, err := read(file); err != nil || got.reader.Summary.Requests != 3 || got.reader.Dropped != 5 || got.reader.Cgroups[7] != "/payroll.slice" {
		t.Errorf("whole: %+v, %v", got.reader, err)
	}
	if _, err := read(append(file, file...)); err == nil || !strings.Contains(err.Error(), "cannot be joined") {
		t.Errorf("two files in one: %v", err)
	}
}

func TestAnonymising(t *testing.T) {
	h := Header{Anonymised: true, System: System{
		Kernel: "6.1.0-payroll", Hostname: "payroll", Target: "/payroll", Resolution: []string{"/payroll is on dm-0"},
		Devices: []Device{
			{Name: "dm-0", Label: "payroll", Kind: DM, Members: []Member{{Device: "md_payroll", Partition: "md_payrollp1"}}},
			{Name: "md_payroll", Kind: MD, Minor: 127},
		},
	}}
	file, _ := sample(t, h)
	plain, _ := zstd.NewReader(nil)
	defer plain.Close()
	if text, _ := plain.DecodeAll(file, nil); len(text) == 0 || bytes.Contains(text, []byte("payroll")) {
		t.Errorf("a name is left in %q", text)
	}
	got, err := read(file)
	if err != nil {
		t.Fatal(err)
	}
	if s := got.reader.Header.System; s.Kernel != "6.1.0" || s.Device(s.Main().Members[0].Device) == nil || h.System.Devices[1].Name != "md_payroll" {
		t.Errorf("got %+v from %+v", s, h.System)
	}
	if b := got.blocks; !strings.HasPrefix(b[0].Text, "prog-") || b[1].Text != "kworker/u4:1" || !strings.HasPrefix(b[2].Text, "jbd2/") {
		t.Errorf("names are %q, %q and %q", b[0].Text, b[1].Text, b[2].Text)
	}
	if group := got.reader.Groups.Of(7); group.Weight != 30 || group.Path != got.reader.Cgroups[7] || got.reader.Groups.Limited()[0] != group.Path {
		t.Errorf("the cgroup is %+v", group)
	}
	a := newAliases()
	if first := a.process("x"); first != a.process("x") || first == newAliases().process("x") {
		t.Error("an alias should hold within one recording alone")
	}
}

func archive(members ...string) *bytes.Buffer {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for i := 0; i < len(members); i += 2 {
		_ = w.WriteHeader(&tar.Header{Name: members[i], Size: int64(len(members[i+1]))})
		_, _ = io.WriteString(w, members[i+1])
	}
	w.Close()
	return &out
}

const (
	leastHeader = `{"format_version": 1, "system": {"devices": [{"major": 8}]}}`
	// oneInsert is a block event at time 5.
	oneInsert = "\x0d\x05\x0c\x00"
)

func TestBadFilesAreExplained(t *testing.T) {
	for want, members := range map[string][]string{
		"r: has format version 2, and this blksim reads up to 1":        {headerName, `{"format_version": 2, "system": "new"}`},
		"r: blksim-recording.json: has no format_version":               {headerName, `{}`},
		"r: blksim-recording.json: lists 0 devices":                     {headerName, `{"format_version": 1}`},
		"r: is not a recording":                                         {"other", leastHeader},
		`r: "cgroups/1.json": "/../etc" with weight 0 is not a cgroup`:  {headerName, leastHeader, "cgroups/1.json", `[{"id": 1, "groups": [{"path": "/../etc"}]}]`},
		`r: "events/1", byte 4: there is no entry of type 12`:           {headerName, leastHeader, "events/1", oneInsert + "\x0c"},
		`r: "events/1", byte 0: an entry is cut short (--lenient skips`: {headerName, leastHeader, "events/1", oneInsert[:3]},
	} {
		if _, err := decode(archive(members...), false); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	got, err := decode(archive(headerName, leastHeader, "events/1", oneInsert+"\x0c..", "later", "?", "events/2", oneInsert), true)
	if err != nil || len(got.blocks) != 2 || got.reader.SkippedBytes != 3 {
		t.Errorf("lenient: %+v, %v", got, err)
	}
}

func TestArrays(t *testing.T) {
	members := []Member{{Slot: 0, State: "in_sync"}, {Slot: 1, State: "faulty"}, {Slot: 2, State: "in_sync,write_mostly"}, {Slot: -1, State: "spare"}}
	for _, c := range [][4]string{
		{"raid5", "2", "3", "raid5:disks=3,chunk=512k,layout=left-symmetric,failed_disks=1"},
		{"raid6", "1", "4", "raid6:disks=4,chunk=512k,layout=right-asymmetric,failed_disks=1+3"},
		{"raid10", "258", "1", "raid10:disks=1,chunk=512k,layout=n2"},
		{"raid10", "513", "1", "raid10:disks=1,chunk=512k,layout=f2"},
		{"raid10", "66049", "1", "raid10:disks=1,chunk=512k,layout=o2"},
		{"raid0", "-1", "2", "raid0:disks=2,chunk=512k"}, {"linear", "0", "2", "jbod:disks=2"},
		{"raid10", "514", "4", ""}, {"raid5", "5", "4", ""}, {"multipath", "0", "2", ""},
	} {
		d := Device{Kind: MD, Members: members, Settings: map[string]string{"md/level": c[0], "md/layout": c[1], "md/raid_disks": c[2], "md/chunk_size": "524288"}}
		if got, err := d.Array(); got != c[3] || (err != nil) != (got == "") {
			t.Errorf("%v: got %q, %v", c, got, err)
		}
	}
}

func TestControllerNamesWhatIsNotMDsDefault(t *testing.T) {
	for settings, want := range map[string]string{
		"": "md",
		"stripe_cache_size=256 rmw_level=1 safe_mode_delay=0.204 metadata_version=1.2 bitmap/location=none bitmap/chunksize=0": "md",
		"stripe_cache_size=8192 rmw_level=0 safe_mode_delay=0.000 metadata_version=0.90":                                       "md:metadata=1.0,rmw_level=0,safe_mode_delay=0,stripe_cache_size=8192",
		"bitmap/location=+8 bitmap/chunksize=134217728 bitmap/time_base=30":                                                    "md:bitmap_chunk=128m,bitmap_delay=30",
		"bitmap/location=-16":                            "md:bitmap_chunk=64m",
		"bitmap/location=file bitmap/chunksize=4194304":  "md",
		"metadata_version=none safe_mode_delay=0.204":    "md:safe_mode_delay=0",
		"stripe_cache_size=1,x=2 safe_mode_delay=-1e400": "md",
	} {
		d := Device{Kind: MD, Settings: map[string]string{}}
		for setting := range strings.FieldsSeq(settings) {
			name, value, _ := strings.Cut(setting, "=")
			d.Settings["md/"+name] = value
		}
		if got := d.Controller(); got != want {
			t.Errorf("%s: got %s, want %s", settings, got, want)
		}
	}
}

func FuzzHierarchy(f *testing.F) {
	f.Add(`[{"id": 1, "groups": [{"path": "/a"}, {"path": "/a/b", "weight": 5}]}, {"id": 2, "groups": [{"path": "/a/b"}, {"path": "/a"}]}]`)
	f.Fuzz(func(t *testing.T, member string) {
		var h Hierarchy
		_ = h.add([]byte(member))
		for _, group := range h.byID {
			for depth := 1; group != nil; group, depth = group.Parent, depth+1 {
				if depth > maxCgroupDepth || group.Weight < 1 || group.Weight > mostWeight {
					t.Fatalf("%+v is at depth %d", group, depth)
				}
			}
		}
	})
}

func FuzzRecording(f *testing.F) {
	f.Add(leastHeader, oneInsert+"\x0e\x01\x02dd\x43\x09\x01\x00\x07\x0d\x01\x01\xff\x80\x80\x80\x04\x02\x04\x08\x04\x01\x01\x05\x00", `{"dropped": 1}`, false)
	f.Fuzz(func(t *testing.T, head, chunk, summary string, lenient bool) {
		got, err := decode(archive(headerName, head, "events/1", chunk, "events/2", chunk, summaryName, summary), lenient)
		if err != nil {
			return
		}
		if !slices.IsSortedFunc(got.blocks, func(a, b blktrace.Event) int { return int(a.Time - b.Time) }) {
			t.Error("time runs backwards")
		}
		system := &got.reader.Header.System
		_, _ = system.Main().Array()
		system.Disks(system.Main())
	})
}
