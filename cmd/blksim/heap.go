package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollections suits the garbage collector to commands that take their buffers at the start and then allocate little.
func paceCollections() {
	if os.Getenv("GOGC") != "" {
		return
	}
	// The first collection waits for 64 MiB, since earlier ones would find no garbage. The runtime's first goal is 4 MiB at 100%.
	setGrowth(100 * 64 / 4)
}

// setGrowth sets the percentage by which the heap may grow, until the next collection.
func setGrowth(percent int) {
	debug.SetGCPercent(percent)
	runtime.AddCleanup(new(*int), func(struct{}) {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(live)
		setGrowth(growthFor(live[0].Value.Uint64()))
	}, struct{}{})
}

// growthFor lets a small heap double, as Go usually does. A large one is mostly buffers, which cost little to collect more often.
func growthFor(liveBytes uint64) int {
	const large, veryLarge = 96 << 20, 192 << 20
	switch {
	case liveBytes < large:
		return 100
	case liveBytes < veryLarge:
		return 50
	}
	return 20
}
