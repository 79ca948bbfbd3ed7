package blksim_test

import (
	"context"
	"fmt"
	"log"
	"slices"

	"blksim"
	"blksim/blockio"
	"blksim/schedulers"
)

// readsFirst sends the oldest read, and a write only when no read waits.
type readsFirst struct{ waiting []*schedulers.Command }

func (s *readsFirst) Add(c *schedulers.Command)    { s.waiting = append(s.waiting, c) }
func (s *readsFirst) Complete(*schedulers.Command) {}

func (s *readsFirst) Next() *schedulers.Command {
	if len(s.waiting) == 0 {
		return nil
	}
	read := slices.IndexFunc(s.waiting, func(c *schedulers.Command) bool { return c.Op == blockio.Read })
	return s.waiting[max(read, 0)]
}

func (s *readsFirst) Dispatch(c *schedulers.Command) {
	s.waiting = slices.DeleteFunc(s.waiting, func(other *schedulers.Command) bool { return other == c })
}

func init() {
	schedulers.Register(schedulers.Definition{
		Name: "reads-first", Summary: "reads before writes, otherwise in arrival order",
		New: func(schedulers.Env) schedulers.Scheduler { return &readsFirst{} },
	})
}

// A scheduler defined outside blksim runs beside the built-in ones.
func Example_newScheduler() {
	var runs []blksim.Settings
	for _, name := range []string{"reads-first", "none", "mq-deadline", "kyber"} {
		runs = append(runs, blksim.Settings{"scheduler": name, "queue-depth": "4", "disk": "constant:latency=4ms"})
	}
	results, err := blksim.Compare(context.Background(), "testdata/linux-6.12/readwrite.none.bin.zst", runs...)
	if err != nil {
		log.Fatal(err)
	}
	for _, r := range results {
		fmt.Printf("%-12s read p99 %2.0f ms\n", r.Scheduler, r.ReadP99Latency.Milliseconds())
	}
	// Output:
	// reads-first  read p99  8 ms
	// none         read p99 72 ms
	// mq-deadline  read p99 52 ms
	// kyber        read p99 16 ms
}
