// Package program groups processes as people think of them.
package program

import (
	"strconv"
	"strings"
)

// kernelThreads are the kernel's threads that queue block I/O. A name may go on
// with a number, or with a slash or a hyphen and the device or the worker.
var kernelThreads = []string{
	"kworker", "jbd2", "kjournald", "xfsaild", "xfsbufd", "xfssyncd", "xfslogd", "xfsdatad", "ext4lazyinit", "kmmpd",
	"kswapd", "khugepaged", "kcompactd", "ksmd", "pdflush", "flush", "ksoftirqd", "swapper", "dmcrypt_write", "kcryptd", "bcache_writebac",
	"btrfs-transacti", "btrfs-transaction", "btrfs-cleaner", "f2fs_ckpt", "f2fs_gc", "f2fs_flush", "f2fs_discard",
	"txg_sync", "z_wr_iss", "z_wr_int", "z_rd_iss", "z_rd_int", "z_null_iss", "z_null_int",
}

// Name returns the program that a process belongs to. That is its own name, except
// that the kernel's numbered threads are one program: kworker/u4:1 is kworker.
func Name(process string) string {
	if thread, ok := kernelThread(process); ok {
		return thread
	}
	if IsRingWorker(process) {
		return ringWorkers
	}
	return process
}

// ringWorkers is the program of the threads that io_uring starts. Which of them takes a request is chance.
const ringWorkers = "iou-wrk"

// IsRingWorker reports whether a process or program is io_uring's workers.
func IsRingWorker(process string) bool {
	rest, ok := strings.CutPrefix(process, ringWorkers)
	return ok && strings.Trim(rest, "-0123456789") == ""
}

// RingOwner returns the thread that an io_uring worker works for, whose id is in its name.
func RingOwner(process string) (int32, bool) {
	digits, ok := strings.CutPrefix(process, ringWorkers+"-")
	if !ok {
		return 0, false
	}
	pid, err := strconv.ParseInt(digits, 10, 32)
	return int32(pid), err == nil
}

// IsKernel reports whether a process or program is one of the kernel's threads, which work for the others.
func IsKernel(process string) bool {
	_, ok := kernelThread(process)
	return ok
}

func kernelThread(process string) (string, bool) {
	for _, thread := range kernelThreads {
		if rest, ok := strings.CutPrefix(process, thread); ok && isInstance(thread, rest) {
			return thread, true
		}
	}
	return process, isArrayThread(process)
}

func isInstance(thread, rest string) bool {
	switch {
	case strings.Trim(rest, "0123456789") == "":
		return true
	case thread == "flush":
		return rest[0] == '-' && strings.Contains(rest, ":")
	}
	return rest[0] == '/' || rest[0] == '-' || rest[0] == '_'
}

// isArrayThread matches md's threads, such as md0_raid5.
func isArrayThread(process string) bool {
	rest, ok := strings.CutPrefix(process, "md")
	job := strings.TrimLeft(rest, "0123456789")
	return ok && job != rest && strings.HasPrefix(job, "_")
}
