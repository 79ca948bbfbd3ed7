package perfetto

import (
	"compress/gzip"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"blksim/blockio"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTracksOverlapsAndArrows(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.json.gz")
	w, err := Create(path, false)
	check(t, err)
	request := func(id int64, pid int32, name string, queued, completed blockio.Time) {
		w.Request(&blockio.Request{ID: id, PID: pid, Process: name, Queued: queued * 1000, Dispatched: blockio.Unknown, Completed: completed * 1000})
	}
	request(0, 7, "db", 1, 5)
	request(1, 7, `"db"`, 2, 6)
	w.Wait(2, 1)
	w.Wait(2, 3) // A replay draws a request once it completes, which may be after its waiter.
	request(2, 8, "jbd2", 8, 9)
	request(3, 7, "", 7, 12)
	w.DiskOp(&blockio.DiskOp{Disk: 1, Op: blockio.Write, Flags: blockio.Parity, Started: 1500, Completed: 4000})
	check(t, w.Commit())

	file, err := os.Open(path)
	check(t, err)
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	check(t, err)
	var timeline struct {
		TraceEvents []struct {
			Ph, Name string
			PID      int
			TS, Dur  float64
			Bind     string `json:"bind_id"`
			Args     struct{ Name string }
		}
	}
	check(t, json.NewDecoder(unzipped).Decode(&timeline))
	var got strings.Builder
	for _, e := range timeline.TraceEvents {
		if e.Ph != "M" || e.Name == "process_name" {
			fmt.Fprintln(&got, strings.TrimSpace(fmt.Sprintln(e.Ph, e.PID, e.Name, e.TS, e.Dur, e.Bind+e.Args.Name)))
		}
	}
	want := `X 7 read 1 4
b 7 read 2 0
e 7 read 6 0
X 8 read 8 1
X 7 releases 6 0 0x2
X 8 released 8 0 0x2
X 7 read 7 5
X 7 releases 7 0 0x3
X 8 released 8 0 0x3
X 1000000002 write parity 1.5 2.5
M 7 process_name 0 0 "db"
M 8 process_name 0 0 jbd2
M 1000000002 process_name 0 0 disk 1
`
	if got.String() != want {
		t.Errorf("got\n%s", &got)
	}
	if len(w.causes)+len(w.waiters) > 0 {
		t.Error("waits that are drawn are still remembered")
	}
}
