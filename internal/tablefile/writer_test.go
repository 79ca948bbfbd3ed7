package tablefile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	_ "blksim/internal/seeded"
	"blksim/internal/tablefile/tabletest"
)

var formats = []Format{Parquet, Arrow, CSV}

func TestUnknownIsNullAndNamesStayText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.csv")
	w := tabletest.Must(Create(path, CSV, Requests, false))(t)
	const unknown = blockio.Unknown
	tabletest.Check(t, w.WriteAll([]blockio.Request{
		{PID: unknown, Dispatched: unknown, Completed: unknown, CommandID: unknown, CapturedLatency: unknown, SlotWait: unknown},
		{ID: 1, Process: "=cmd|\xff", Op: blockio.Write, Sector: 5, Sectors: 8, Flags: blockio.Sync | blockio.FUA | blockio.Plugged, Errno: 5, Priority: blockio.NewPriority(blockio.RealTime, 2)},
	}))
	tabletest.Check(t, w.Commit())
	want := `id,pid,process,op,sync,sector,sectors,queued_ns,dispatched_ns,completed_ns,command_id,captured_latency_ns,slot_wait_ns,meta,readahead,preflush,fua,plugged,errno,ioprio
0,,,read,false,0,0,0,,,,,,false,false,false,false,false,0,
1,0,'=cmd|\xff,write,true,5,8,0,0,0,0,0,0,false,false,false,true,true,5,rt:2
`
	if got := string(tabletest.Must(os.ReadFile(path))(t)); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

// The binary formats reuse their buffers and have an encoding per column; CSV has neither.
func TestFormatsHoldTheSameCells(t *testing.T) {
	requests := tabletest.Requests(rowGroupRows + 100)
	for i := rowGroupRows - 70; i < len(requests); i += 3 {
		requests[i].PID, requests[i].Completed, requests[i].Process = blockio.Unknown, blockio.Unknown, "late\xfe"
	}
	cells := map[Format]string{}
	for _, format := range formats {
		path := filepath.Join(t.TempDir(), "out")
		w := tabletest.Must(Create(path, format, Requests, false))(t)
		tabletest.Check(t, w.WriteAll(requests))
		tabletest.Check(t, w.Commit())
		var all strings.Builder
		tabletest.Check(t, Each(path, format, func(_, row []string) error {
			all.WriteString(strings.Join(row, "|"))
			return nil
		}))
		if cells[format] = all.String(); all.Len() < len(requests) || cells[format] != cells[Parquet] {
			t.Errorf("%s differs from Parquet", format)
		}
	}
}

func TestCSVGuardIsReversible(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[=+@'a,;" \t\r-]{1,5}`).Draw(t, "text")
		cell := appendCSVText([]byte("name\n"), text)
		if first := strings.TrimLeft(string(cell[len("name\n"):]), `"`); first != "" && strings.ContainsAny(first[:1], "=+-@") && text[0] != '"' {
			t.Fatalf("%q can be a formula", cell)
		}
		var got string
		err := decodeCSV(strings.NewReader(string(cell)+"\n"), func(_, cells []string) error { got = cells[0]; return nil })
		if err != nil || got != text {
			t.Fatalf("read %q, %v", got, err)
		}
	})
}

func TestFullDiskIsAnError(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("no /dev/full")
	}
	for _, format := range formats {
		for _, count := range []int{1, rowGroupRows + 2*batchesInFlight*batchRows} {
			w := tabletest.Must(Create("/dev/full", format, Requests, false))(t)
			if err := w.WriteAll(tabletest.Requests(count)); count > 1 && err == nil {
				t.Errorf("%s: kept writing", format)
			}
			if err := w.Commit(); !errors.Is(err, syscall.ENOSPC) {
				t.Errorf("%s, %d rows: %v", format, count, err)
			}
		}
	}
}

func BenchmarkWriteRequests(b *testing.B) {
	requests := tabletest.Requests(1 << 16)
	for _, format := range formats {
		b.Run(string(format), func(b *testing.B) {
			b.ReportAllocs()
			w := tabletest.Must(Create(os.DevNull, format, Requests, false))(b)
			for i := range b.N {
				if err := w.Write(&requests[i%len(requests)]); err != nil {
					b.Fatal(err)
				}
			}
			tabletest.Check(b, w.Commit())
		})
	}
}
