package diskmodel_test

import (
	"fmt"
	"log"

	"blksim/blockio"
	"blksim/diskmodel"
)

// The second read is of the same sectors, which the disk's cache now holds.
func Example() {
	profile, err := diskmodel.Load("nearline-7200:rpm=5400")
	if err != nil {
		log.Fatal(err)
	}
	var clock blockio.Clock
	disk := profile.New(&clock, diskmodel.Options{})
	for range 2 {
		sent := clock.Now()
		disk.Submit(&blockio.Request{Op: blockio.Read, Sector: profile.Capacity() / 2, Sectors: 8, Done: func(*blockio.Request) {
			fmt.Printf("%.2f ms\n", (clock.Now() - sent).Milliseconds())
		}})
		for clock.Step() {
		}
	}
	// Output:
	// 18.49 ms
	// 0.03 ms
}
