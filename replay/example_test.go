package replay_test

import (
	"fmt"
	"log"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/replay"
)

// Three reads meet a device that takes one command at a time. The two that have to wait are merged.
func Example() {
	profile, err := diskmodel.Load("constant:latency=4ms")
	if err != nil {
		log.Fatal(err)
	}
	policy, err := replay.ParsePolicy("mq-deadline")
	if err != nil {
		log.Fatal(err)
	}
	clock := &blockio.Clock{}
	layer := replay.NewLayer(clock, profile.New(clock, diskmodel.Options{}), replay.LayerConfig{Policy: policy, QueueDepth: 1})
	for _, sector := range []blockio.Sector{5000, 800, 808} {
		layer.Submit(&blockio.Request{Op: blockio.Read, Sector: sector, Sectors: 8, Done: func(r *blockio.Request) {
			fmt.Printf("sector %d: command %d, done at %v\n", r.Sector, r.CommandID, r.Completed)
		}})
	}
	for clock.Step() {
	}
	// Output:
	// sector 5000: command 0, done at 4ms
	// sector 800: command 1, done at 8ms
	// sector 808: command 1, done at 8ms
}
