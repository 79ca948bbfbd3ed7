package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// putOffFirstCollection lets the heap reach some size before it is collected at all. Most commands
// take their buffers at the start and then allocate nothing, so the early collections would find no garbage.
func putOffFirstCollection() {
	if os.Getenv("GOGC") != "" {
		return
	}
	// The runtime's first goal is 4 MiB at 100%.
	const percent = 100 * 64 / 4
	usual := debug.SetGCPercent(percent)
	runtime.AddCleanup(new(*int), func(usual int) { debug.SetGCPercent(usual) }, usual)
}
