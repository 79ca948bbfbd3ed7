//go:build linux

package tracefs

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

const headerPage = `	field: u64 timestamp;	offset:0;	size:8;	signed:0;
	field: local_t commit;	offset:8;	size:8;	signed:1;
	field: int overwrite;	offset:8;	size:1;	signed:1;
	field: char data;	offset:16;	size:240;	signed:0;
`

func layout(t testing.TB) pageLayout {
	l, err := parsePageLayout([]byte(headerPage))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func entry(kind, gap uint32, rest ...byte) []byte {
	head := gap<<kindBits | kind
	if bigEndian {
		head = kind<<gapBits | gap
	}
	return append(native.AppendUint32(nil, head), rest...)
}

func number(n uint32) []byte { return native.AppendUint32(nil, n) }

func makePage(time, flags uint64, entries ...[]byte) []byte {
	data := slices.Concat(entries...)
	return append(native.AppendUint64(native.AppendUint64(nil, time), flags|uint64(len(data))), data...)
}

// instanceOf gives each CPU some pages.
func instanceOf(t testing.TB, cpus ...[][]byte) *Instance {
	in := &Instance{layout: layout(t)}
	for cpu, pages := range cpus {
		read := func(content []byte) (n int, _ error) {
			if len(pages) > 0 {
				n, pages = copy(content, pages[0]), pages[1:]
			}
			return n, nil
		}
		in.buffers = append(in.buffers, &buffer{path: fmt.Sprint("cpu", cpu), read: read, content: make([]byte, in.layout.size()), next: Record{CPU: cpu}})
	}
	return in
}

func drain(in *Instance, until int64) (string, error) {
	var lines []string
	err := in.Drain(until, func(r *Record) error {
		lines = append(lines, fmt.Sprintf("%s@%d/cpu%d/lost%d", r.Data, r.Time, r.CPU, r.Lost))
		return nil
	})
	return strings.Join(lines, " "), err
}

var everyKind = makePage(1000, 0,
	entry(1, 5, []byte("tiny")...),
	entry(kindPadding, 10, append(number(8), "gone"...)...),
	entry(kindLong, 1, append(number(12), "longlong"...)...),
	entry(kindLongGap, 3, number(1)...), entry(1, 0, []byte("late")...),
	entry(kindAbsolute, 7, number(2)...), entry(1, 1, []byte("then")...),
	entry(kindPadding, 0, []byte("the rest is unused")...))

func TestEveryKindOfEntry(t *testing.T) {
	got, err := drain(instanceOf(t, [][]byte{everyKind}), 1<<40)
	want := fmt.Sprintf("tiny@1005/cpu0/lost0 longlong@1016/cpu0/lost0 late@%d/cpu0/lost0 then@%d/cpu0/lost0", 1019+1<<gapBits, 8+2<<gapBits)
	if err != nil || got != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

func TestCPUsAreMergedUpToATime(t *testing.T) {
	record := func(gap uint32, text string) []byte { return entry(1, gap, []byte(text)...) }
	overrun := native.AppendUint64(makePage(40, missedEvents|missedStored, record(0, "four")), 77)
	in := instanceOf(t,
		[][]byte{makePage(10, 0, record(0, "one."), record(20, "thre")), makePage(50, missedEvents, record(0, "five"))},
		nil,
		[][]byte{makePage(20, 0, record(0, "two.")), overrun})
	for _, round := range []struct {
		until int64
		want  string
	}{{35, "one.@10/cpu0/lost0 two.@20/cpu2/lost0 thre@30/cpu0/lost0"}, {99, "four@40/cpu2/lost77 five@50/cpu0/lost1"}, {999, ""}} {
		if got, err := drain(in, round.until); err != nil || got != round.want {
			t.Errorf("up to %d: got %s, %v; want %s", round.until, got, err, round.want)
		}
	}
}

func TestADamagedPageIsAnError(t *testing.T) {
	for _, page := range [][]byte{makePage(0, 0, entry(9, 0, []byte("short")...)), makePage(0, 200)} {
		if _, err := drain(instanceOf(t, [][]byte{page}), 1); err == nil || !strings.HasPrefix(err.Error(), "cpu0: ") {
			t.Errorf("got %v", err)
		}
	}
}

const formatText = "name: x\nID: 42\nformat:\n\tfield:unsigned short common_type;\toffset:0;\tsize:2;\tsigned:0;\n" +
	"\tfield:char comm[TASK_COMM_LEN];\toffset:4;\tsize:6;\tsigned:0;\n\tfield:__data_loc char[] cmd;\toffset:10;\tsize:4;\tsigned:0;\n\tfield:void * work;\toffset:16;\tsize:8;\tsigned:0;\n"

func TestFormat(t *testing.T) {
	format, err := ParseFormat([]byte(formatText))
	if err != nil || format.ID != 42 || format.Require("common_type", "comm", "cmd", "work") != nil || format.Require("ioprio") == nil {
		t.Fatalf("got %+v, %v", format, err)
	}
	record := append(native.AppendUint16(nil, 42), "..dd\x00xyz"...)
	if id, name := format.Field("common_type").Uint(record), format.Field("comm").Text(record); id != 42 || string(name) != "dd" {
		t.Errorf("got %d and %q", id, name)
	}
	if format.Field("work").Uint(record) != 0 || format.Field("ioprio").Uint(record) != 0 {
		t.Error("a field that is missing, or beyond the record, should read as zero")
	}
}

func FuzzPages(f *testing.F) {
	f.Add(everyKind, formatText)
	f.Fuzz(func(t *testing.T, page []byte, text string) {
		format, _ := ParseFormat([]byte(text))
		total := 0
		_ = instanceOf(t, [][]byte{page}).Drain(1<<62, func(r *Record) error {
			for _, field := range format.fields {
				field.Uint(r.Data)
				field.Text(r.Data)
			}
			total += len(r.Data)
			return nil
		})
		if total > len(page) {
			t.Errorf("a page of %d bytes gave %d", len(page), total)
		}
	})
}
