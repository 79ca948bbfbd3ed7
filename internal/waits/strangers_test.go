package waits_test

import (
	"testing"

	"blksim/blockio"
	"blksim/internal/trace"
	"blksim/internal/waits"
)

// dd only reads, and ends while PostgreSQL is starting up and syncing its files.
func TestNeitherAServerNorItsJournalWaitsForAReaderBesideThem(t *testing.T) {
	for _, name := range []string{"ionice", "ionice.none"} {
		requests, _, err := trace.ReadAll(t.Context(), "../../testdata/applications/"+name+".bin.xz", trace.Options{})
		if err != nil {
			t.Fatal(err)
		}
		synced := 0
		graph := waits.NewGraph(func() int { return 1 }, func(s *waits.Step) error {
			for _, edge := range s.Others {
				switch waiter, cause := &s.Request, requests[edge.Request].Process; {
				case cause == "dd" && (waiter.Process == "postgres" || waiter.Op == blockio.Write):
					t.Errorf("%s: request %d of %s waits for dd", name, waiter.ID, waiter.Process)
				case cause == "postgres" && waiter.Process == "jbd2/lab0-8":
					synced++
				}
			}
			return nil
		})
		for i := range requests {
			if err := graph.Add(&requests[i]); err != nil {
				t.Fatal(err)
			}
		}
		if err := graph.Close(); err != nil || synced < 15 {
			t.Errorf("%s: the journal follows PostgreSQL %d times (%v)", name, synced, err)
		}
	}
}
