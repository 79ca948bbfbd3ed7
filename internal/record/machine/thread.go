//go:build linux

package machine

import (
	"os"
	"strconv"
	"strings"
	"syscall"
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

// CgroupPath returns the folder, under /sys/fs/cgroup, of the cgroup that a thread's I/O is
// charged to, and its path as people know it. Both are "" if the thread has gone.
func (r Root) CgroupPath(pid int32) (folder, path string) {
	for line := range strings.Lines(read(r.path("proc", strconv.Itoa(int(pid)), "cgroup"))) {
		switch fields := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3); {
		case len(fields) < 3:
		case strings.Contains(fields[1], "blkio"):
			return fields[1] + fields[2], fields[2]
		case fields[1] == "":
			folder, path = fields[2], fields[2]
		}
	}
	return folder, path
}

// CgroupID returns the number that the kernel knows a cgroup's folder by, or 0.
func (r Root) CgroupID(folder string) uint64 {
	info, err := os.Stat(r.path("sys/fs/cgroup", folder))
	if err != nil {
		return 0
	}
	return info.Sys().(*syscall.Stat_t).Ino
}
