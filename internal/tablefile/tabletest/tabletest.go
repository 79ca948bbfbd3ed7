// Package tabletest holds what the tests of tables share.
package tabletest

import (
	"math/rand/v2"
	"testing"

	"blksim/blockio"
)

var awkwardNames = []string{"postmark", "=1+1", "'quoted", "a,\"b\"\nc", "<script>x</script>", ""}

// Requests returns completed requests with times as irregular as a real capture's.
func Requests(count int) []blockio.Request {
	random := rand.New(rand.NewPCG(1, 2))
	requests := make([]blockio.Request, count)
	var now blockio.Time
	for i := range requests {
		now += blockio.Time(random.IntN(2e6))
		who := random.IntN(len(awkwardNames))
		requests[i] = blockio.Request{
			ID: int64(i), PID: int32(100 + who), Process: awkwardNames[who], Op: blockio.Op(random.IntN(2)),
			Sector: blockio.Sector(random.IntN(1<<24) * 8), Sectors: 8 << random.IntN(3), Flags: blockio.Flags(random.IntN(2)),
			Queued: now, Dispatched: now + blockio.Time(random.IntN(1e6)), Completed: now + 1e6 + blockio.Time(random.IntN(8e6)),
			CommandID: int64(i), CapturedLatency: blockio.Unknown, Priority: blockio.NewPriority(blockio.Class(who%3), 4+3*(who%3/2)),
		}
	}
	return requests
}

// Must returns a value, or ends the test at its error.
func Must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		Check(t, err)
		return value
	}
}

// Check ends the test at an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
