package parquet_test

import (
	"context"
	"fmt"
	"log"

	"blksim/blockio"
	"blksim/parquet"
)

// This reads a folder that blksim compare wrote, and counts each run's slow requests.
func Example() {
	folder, err := parquet.ReadFolder("../testdata/results-v1")
	if err != nil {
		log.Fatal(err)
	}
	runs, err := folder.Runs(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	for _, run := range runs {
		slow := 0
		for request, err := range folder.Requests(run.ID) {
			if err != nil {
				log.Fatal(err)
			}
			if request.Completed-request.Queued > 10*blockio.Millisecond {
				slow++
			}
		}
		fmt.Printf("%s: p99 %.1f ms; %d of %d requests took over 10 ms\n", run.Scheduler, run.Latency.P99.Milliseconds(), slow, run.Requests)
	}
	// Output:
	// none: p99 72.0 ms; 454 of 468 requests took over 10 ms
	// kyber: p99 122.0 ms; 429 of 468 requests took over 10 ms
}
