package threads

import (
	"fmt"
	"testing"

	"blksim/blockio"
)

// tickerPauses returns the pauses that are kept, in the second half of a run, for a thread that a timer wakes to write in each round of 20 ms.
// Its sibling reads for some of each round, and a third thread may poll as Go's monitor does.
func tickerPauses(t *testing.T, reading float64, polls bool) (pauses blockio.Time) {
	const rounds = 200
	var script string
	for round := range rounds {
		at := float64(20 * round)
		script += fmt.Sprintf("%v go#main reads %v; %[1]v go#main blocks; %[2]v done wakes go#main; %[2]v go#main sleeps\n", at, at+reading)
		if polls {
			script += fmt.Sprintf("%v go#monitor sleeps; %v timer wakes go#monitor\n", at+0.2, at+0.27)
		}
		script += fmt.Sprintf("%v timer wakes go#ticker; %[1]v go#ticker writes %v; %[1]v go#ticker sleeps\n", at+19, at+19.1)
	}
	s := parseScenario(script)
	for _, step := range run(t, s.events, s.names, s.requests) {
		if step.Request.PID == s.pids["go#ticker"] && step.Request.Queued > rounds*10*blockio.Millisecond {
			pauses += step.Pause
		}
	}
	return pauses
}

func TestGosTimersKeepStepWithAProgramThatTheDeviceHoldsBack(t *testing.T) {
	if pauses := tickerPauses(t, 19.9, true); pauses != 0 {
		t.Errorf("the ticker pauses for %v", pauses)
	}
	for why, pauses := range map[string]blockio.Time{"mostly idle": tickerPauses(t, 2, true), "not in Go": tickerPauses(t, 19.9, false)} {
		if pauses < 1900*blockio.Millisecond {
			t.Errorf("in a program that is %s, it pauses for only %v of 2 s", why, pauses)
		}
	}
}
