package trust

import (
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/stats"
)

// beside has a thread on a timer, which sets the elapsed time, and another that takes some milliseconds.
func beside(name string, requests int64, milliseconds blockio.Time) *stats.Summary {
	return &stats.Summary{Requests: 10_000, Elapsed: blockio.Second, Detail: &stats.Detail{Processes: []stats.Process{
		{PID: new(int32(1)), Name: "db", Requests: 5000, LastCompleted: new(blockio.Second)},
		{PID: new(int32(2)), Name: name, Requests: requests, LastCompleted: new(milliseconds * blockio.Millisecond)},
	}}}
}

func TestOneLargeThreadAtAnotherPaceIsDoubted(t *testing.T) {
	for _, c := range []struct {
		name         string
		requests     int64
		milliseconds blockio.Time
		want         string
	}{
		{"db", 5000, 100, "thread 2 of db runs 9 times faster"},
		{"db", 5000, 400, ""},
		{"db", 100, 100, ""},
		{"jbd2/sda-8", 5000, 100, ""},
	} {
		captured, run := beside(c.name, c.requests, 900), beside(c.name, c.requests, c.milliseconds)
		if d := ShiftOfPart(captured, run); (d.Level == Sound) != (c.want == "") || !strings.Contains(d.Reason, c.want) || Shift(captured, run).Level != Sound {
			t.Errorf("%+v: %v, %q", c, d.Level, d.Reason)
		}
	}
}

func TestAProgramThatOnlyWaitsForLongerIsDoubted(t *testing.T) {
	spending := func(ownIO, waiting blockio.Time) *stats.Summary {
		return &stats.Summary{Requests: 1000, Elapsed: blockio.Second, Programs: []stats.Program{{
			Name: "db", Processes: 1, Requests: 1000, Finished: new(blockio.Second), Latency: &stats.Latency{Count: 1000, Mean: ownIO / 1000},
			OwnIO: &ownIO, Waiting: &waiting, Computing: new(blockio.Time(0)), Pausing: new(blockio.Time(0)),
		}}}
	}
	baseline := spending(600*blockio.Millisecond, 400*blockio.Millisecond)
	if d := Held(baseline, spending(30*blockio.Millisecond, 970*blockio.Millisecond)); d.Level != Doubtful || !strings.Contains(d.Reason, "db spends 97%") {
		t.Errorf("got %v, %q", d.Level, d.Reason)
	}
	if d := Held(baseline, spending(450*blockio.Millisecond, 400*blockio.Millisecond)); d.Level != Sound {
		t.Errorf("got %v, %q", d.Level, d.Reason)
	}
}
