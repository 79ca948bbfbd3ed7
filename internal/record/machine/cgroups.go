//go:build linux

package machine

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"blksim/internal/record/recording"
)

const cgroupMount = "sys/fs/cgroup"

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
	info, err := os.Stat(r.path(cgroupMount, folder))
	if err != nil {
		return 0
	}
	return info.Sys().(*syscall.Stat_t).Ino
}

// FindCgroup returns the path of the cgroup with an id, or "". Only version 2 charges writeback to one, so that is the path of its folder too.
func (r Root) FindCgroup(id uint64) (found string) {
	left, mount := 1<<14, r.path(cgroupMount)
	_ = filepath.WalkDir(mount, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return nil //nolint:nilerr // A cgroup may go at any time.
		}
		if folder := path.Clean("/" + name[len(mount):]); r.CgroupID(folder) == id {
			found = folder
		}
		if left--; found != "" || left == 0 {
			return fs.SkipAll
		}
		return nil
	})
	return found
}

// IOGroups returns the groups that the block layer sees a cgroup's I/O in, the outermost first. Those are the cgroup and its
// ancestors, as far down as the I/O controller is enabled. Their settings are for some devices, given as "8:0".
func (r Root) IOGroups(folder, name string, devices []string) (groups []recording.IOGroup) {
	hierarchy := strings.TrimSuffix(folder, name)
	settingsFor := func(group, file string) (lines []string) {
		for line := range strings.Lines(read(r.path(cgroupMount, hierarchy, group, file))) {
			if device, value, _ := strings.Cut(strings.TrimSpace(line), " "); slices.Contains(devices, device) || device == "default" {
				lines = append(lines, value)
			}
		}
		return lines
	}
	weightFile, limitFiles := "io.bfq.weight", []string{"io.max", "io.latency"}
	if hierarchy != "" {
		weightFile = "blkio.bfq.weight_device"
		limitFiles = []string{"blkio.throttle.read_bps_device", "blkio.throttle.write_bps_device", "blkio.throttle.read_iops_device", "blkio.throttle.write_iops_device"}
	}
	costed := slices.ContainsFunc(settingsFor("/", "io.cost.qos"), func(line string) bool { return strings.Contains(line, "enable=1") })
	for ; name != "/" && name != "."; name = path.Dir(name) {
		if hierarchy == "" && !slices.Contains(strings.Fields(read(r.path(cgroupMount, name, "cgroup.controllers"))), "io") {
			continue
		}
		group := recording.IOGroup{Path: name, Limited: costed}
		// The default comes first, and then any weight for one device. There is no such file until bfq's module is loaded.
		for _, weight := range settingsFor(name, weightFile) {
			group.Weight, _ = strconv.Atoi(weight)
		}
		for _, file := range limitFiles {
			group.Limited = group.Limited || settingsFor(name, file) != nil
		}
		groups = append(groups, group)
	}
	slices.Reverse(groups)
	return groups
}
