//go:build linux

package machine

import (
	"os"
	"strconv"
)

// SeesKernelPIDs reports whether this process numbers threads as the kernel's events do, which one in a container does not.
func (r Root) SeesKernelPIDs() bool {
	const initial = "pid:[4026531836]" // The kernel fixes the first namespace's number.
	namespace, err := os.Readlink(r.path("proc/self/ns/pid"))
	return err != nil || namespace == initial
}

// OwnThreads returns the ids of this process's threads.
func (r Root) OwnThreads() []int32 {
	var threads []int32
	for _, name := range list(r.path("proc/self/task")) {
		if id, err := strconv.ParseInt(name, 10, 32); err == nil {
			threads = append(threads, int32(id))
		}
	}
	return threads
}
