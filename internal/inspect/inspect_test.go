package inspect

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	_ "blksim/internal/seeded"
	"blksim/internal/trace"
)

func inspectText(t *testing.T, text string) *Report {
	t.Helper()
	report, err := Run(t.Context(), "-", trace.Options{Stdin: strings.NewReader(text)})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestThinkTimeAndDepth(t *testing.T) {
	device := inspectText(t, `pid,op,sector,sectors,queued_ns,completed_ns,plugged
1,read,0,8,0,100,false
2,write,8,8,0,100,false
2,write,16,8,10,200,true
1,read,24,8,130,200,false
2,write,800,8,150,300,true
1,read,32,8,250,300,false
2,write,808,8,260,300,false
1,read,40,8,5000000000,5000000100,false
`).Devices[0]
	reader, writer := device.Processes[0], device.Processes[1]
	if *reader.ThinkMean != (30+50)/2 || reader.TimerWakeups != 1 || *reader.Depth != (Depth{1, 1}) {
		t.Errorf("reader: think %v, %d timers, depth %v", *reader.ThinkMean, reader.TimerWakeups, *reader.Depth)
	}
	if *writer.ThinkMean != 60 || *writer.Depth != (Depth{(1 + 2 + 2 + 2) / 4.0, 2}) {
		t.Errorf("writer: think %v, depth %v", *writer.ThinkMean, *writer.Depth)
	}
	if device.Outstanding.Max != 3 || device.Seek.Sequential != 3.0/7 || device.Q2D != nil {
		t.Errorf("device: %+v, %+v, Q2D %v", device.Outstanding, device.Seek, device.Q2D)
	}
}

func TestCommands(t *testing.T) {
	commands := inspectText(t, `8,0 0 1 0.000 7 Q R 0 + 16 [dd]
8,0 0 2 0.004 7 D R 0 + 8 [dd]
8,0 0 3 0.006 7 D R 8 + 8 [dd]
8,0 0 4 0.008 0 C R 0 + 8 [0]
8,0 0 5 0.010 0 C R 8 + 8 [0]
`).Devices[0].Commands
	if commands.Count != 2 || *commands.InFlight != (Depth{0.8, 2}) || *commands.Busy != 0.6 || commands.Size.Mean != 8 {
		t.Errorf("got %+v, in flight %+v, busy %v", commands, commands.InFlight, *commands.Busy)
	}
}

func TestAProcessNameCannotControlTheTerminal(t *testing.T) {
	var out strings.Builder
	if err := inspectText(t, "8,0 0 1 0.0 7 Q R 0 + 8 [a\x1b[2J\tb]\n").WriteText(&out); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(out.String(), `a\x1b[2J\tb`) {
		t.Error(out.String())
	}
}

func TestCompletionsComeOutInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		times := rapid.SliceOfDistinct(rapid.IntRange(0, 1000), rapid.ID).Draw(t, "times")
		var heap completions
		for _, at := range times {
			heap.push(blockio.Time(at))
		}
		for i, at := range slices.Sorted(slices.Values(times)) {
			if got := heap.advance(blockio.Time(at)); got != blockio.Time(at) || len(heap) != len(times)-i-1 {
				t.Fatalf("got %d with %d left, want %d", got, len(heap), at)
			}
		}
	})
}

func TestNamesWithoutPIDsAreSeparateProcesses(t *testing.T) {
	for _, table := range []string{
		"process,op,sector,sectors,queued_ns\nrsync,read,0,8,0\npostgres,read,8,8,10\nrsync,read,16,8,20\n",
		"pid,process,op,sector,sectors,queued_ns\n,rsync,read,0,8,0\n,postgres,read,8,8,10\n,rsync,read,16,8,20\n",
	} {
		got := inspectText(t, table).Devices[0].Processes
		if len(got) != 2 || got[0].Name != "rsync" || got[0].Requests != 2 || got[1].Name != "postgres" || got[0].PID != nil {
			t.Errorf("got %+v", got)
		}
	}
}

func TestWhoWaitsForWhom(t *testing.T) {
	// The journal writes 20 µs after each of the database's writes completes, however long those take.
	var table strings.Builder
	table.WriteString("pid,process,op,sync,sector,sectors,queued_ns,completed_ns\n")
	for i, now := 0, 0; i < 200; i++ {
		data, commit := 1e6+i*7919%5000*1000, 1e6+i*104729%3000*1000
		fmt.Fprintf(&table, "1,db,write,true,%d,8,%d,%d\n", i*800, now, now+data)
		now += data + 20_000
		fmt.Fprintf(&table, "2,journal,write,true,%d,8,%d,%d\n", 1<<20+i*8, now, now+commit)
		now += commit + 20_000
	}
	var out strings.Builder
	if err := inspectText(t, table.String()).WriteText(&out); err != nil || !strings.Contains(out.String(), "journal waits for db before") {
		t.Errorf("got %v:\n%s", err, out.String())
	}
}
