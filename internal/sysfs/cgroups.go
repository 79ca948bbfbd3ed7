package sysfs

import (
	"fmt"
	"maps"
	"path"
	"slices"

	"blksim/internal/safetext"
)

const weightNote = "A cgroup keeps its weight until it is made anew; for a systemd unit, IOWeight= sets it. " +
	"Under version 1 of cgroups, the file is blkio.bfq.weight, in that group's folder under /sys/fs/cgroup/blkio."

// weightCommands returns what gives cgroups those weights that differ. The file exists once bfq's module is loaded.
func weightCommands(from, to map[string]int) (commands []string) {
	for _, group := range slices.Sorted(maps.Keys(to)) {
		if file := path.Join("/sys/fs/cgroup", path.Clean("/"+group), "io.bfq.weight"); to[group] != from[group] {
			commands = append(commands, fmt.Sprintf("echo %d > %s", to[group], safetext.Shell(safetext.Terminal(file))))
		}
	}
	return commands
}
