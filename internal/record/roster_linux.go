package record

import (
	"bytes"
	"fmt"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/recording"
)

const (
	// maxThreads and maxCgroups bound memory. What is forgotten is found out again.
	maxThreads, maxCgroups = 1 << 16, 1 << 12
	cacheSlots             = 256
	// askEvery is how long a thread's priority and cgroup are taken to stay the same.
	askEvery = 2 * blockio.Second
	// The scheduler ranks threads of nice -20 to 19 from firstNiceRank, and each five share an I/O level.
	firstNiceRank, nicesPerLevel = 100, 5
)

// thread is what is known of one.
type thread struct {
	// name is the kernel's array, terminator and all.
	name string
	pid  int32
	// parent stands in for a thread that has ended by the time that its events are read.
	parent int32
	// rank is its priority for the CPU.
	rank int16
	// own marks the recorder's threads.
	own bool

	ioPriority uint16
	cgroup     uint64
	nextAsking blockio.Time
	// writingFor is the cgroup whose pages it is writing back, or 0.
	writingFor uint64

	// allocated is the traced device that it last took a request slot of, and plugged the one whose plug it holds.
	allocated, plugged blktrace.Device
	allocatedAt        blockio.Time
}

func (th *thread) isWorker() bool { return strings.HasPrefix(th.name, "kworker/") }

// roster follows the machine's threads, and tells the recording their names and cgroups.
type roster struct {
	host   host
	writer *recording.Writer
	// canAsk is whether thread ids in events mean the same to system calls.
	canAsk  bool
	threads map[int32]*thread
	cache   [cacheSlots]*thread
	cgroups map[string]uint64
	// described holds the ids that have been looked into, and devices the traced ones as cgroups' files name them.
	described map[uint64]bool
	devices   []string
}

func newRoster(h host, system *recording.System) *roster {
	r := &roster{host: h, canAsk: h.root.SeesKernelPIDs(), cgroups: map[string]uint64{}, described: map[uint64]bool{}}
	for i := range system.Devices {
		r.devices = append(r.devices, fmt.Sprintf("%d:%d", system.Devices[i].Major, system.Devices[i].Minor))
	}
	r.reset()
	return r
}

func (r *roster) reset() {
	r.threads, r.cache = map[int32]*thread{}, [cacheSlots]*thread{}
	if r.canAsk {
		for _, pid := range r.host.root.OwnThreads() {
			r.threads[pid] = &thread{pid: pid, own: true}
		}
	}
}

func (r *roster) thread(pid int32) *thread {
	if th := r.cache[uint32(pid)%cacheSlots]; th != nil && th.pid == pid {
		return th
	}
	th := r.threads[pid]
	if th == nil {
		if len(r.threads) >= maxThreads {
			r.reset()
		}
		th = &thread{pid: pid}
		r.threads[pid] = th
	}
	r.cache[uint32(pid)%cacheSlots] = th
	return th
}

func (r *roster) forget(pid int32) {
	delete(r.threads, pid)
	r.cache[uint32(pid)%cacheSlots] = nil
}

func (r *roster) fork(parent, pid int32, sameProcess bool) {
	from := r.thread(parent)
	child := r.thread(pid)
	*child = thread{pid: pid, parent: parent, rank: from.rank, own: from.own && sameProcess, ioPriority: from.ioPriority, cgroup: from.cgroup}
}

// named returns a thread, and records its name if that has changed.
func (r *roster) named(pid int32, name []byte) *thread {
	th := r.thread(pid)
	if th.name != string(name) {
		th.name, th.nextAsking = string(name), 0 // ionice and its like change the thread, and then its name.
		text, _, _ := bytes.Cut(name, []byte{0})
		r.writer.Name(pid, string(text))
	}
	return th
}

// owner returns the priority and the cgroup of a request that a thread submits.
func (r *roster) owner(th *thread, now blockio.Time) (blockio.Priority, uint64) {
	r.ask(th, now, 0)
	priority, explicit := unpackPriority(th.ioPriority)
	if !explicit && th.rank >= firstNiceRank {
		priority = blockio.NewPriority(blockio.BestEffort, int(th.rank-firstNiceRank)/nicesPerLevel)
	}
	if th.writingFor == 0 {
		return priority, th.cgroup
	}
	// A cgroup whose threads only dirty pages has not been met.
	if !r.described[th.writingFor] && r.canAsk {
		if path := r.host.root.FindCgroup(th.writingFor); path != "" {
			r.cgroupID(path, path)
		}
		r.noteDescribed(th.writingFor)
	}
	return priority, th.writingFor
}

// ask brings a thread's priority and cgroup up to date. No tracepoint gives them on every kernel.
func (r *roster) ask(th *thread, now blockio.Time, generation int) {
	const maxGenerations = 4
	if !r.canAsk || now < th.nextAsking || th.pid == 0 {
		return
	}
	th.nextAsking = now + askEvery
	if packed, alive := r.host.ioPriority(th.pid); alive {
		th.ioPriority = packed
		if folder, path := r.host.root.CgroupPath(th.pid); path != "" {
			th.cgroup = r.cgroupID(folder, path)
		}
	} else if parent := r.threads[th.parent]; parent != nil && generation < maxGenerations {
		if r.ask(parent, now, generation+1); th.cgroup == 0 {
			th.ioPriority, th.cgroup = max(th.ioPriority, parent.ioPriority), parent.cgroup
		}
	}
}

func (r *roster) cgroupID(folder, path string) uint64 {
	id, known := r.cgroups[folder]
	if !known {
		if len(r.cgroups) >= maxCgroups {
			clear(r.cgroups)
		}
		if id = r.host.root.CgroupID(folder); id != 0 {
			r.writer.Cgroup(id, path, r.host.root.IOGroups(folder, path, r.devices)...)
			r.noteDescribed(id)
		}
		r.cgroups[folder] = id
	}
	return id
}

func (r *roster) noteDescribed(id uint64) {
	if len(r.described) >= maxCgroups {
		clear(r.described)
	}
	r.described[id] = true
}

// unpackPriority reads the kernel's packing, and reports whether a class had been set.
func unpackPriority(packed uint16) (blockio.Priority, bool) {
	const classShift, levelMask = 13, 7
	classes := [...]blockio.Class{1: blockio.RealTime, 2: blockio.BestEffort, 3: blockio.Idle}
	class := int(packed >> classShift)
	if class == 0 || class >= len(classes) {
		return blockio.Priority{}, false
	}
	return blockio.NewPriority(classes[class], int(packed&levelMask)), true
}
