package sysfs

import (
	"cmp"
	"path"
	"regexp"
	"strings"

	"blksim/internal/spec"
)

// Placeholder stands for the device until the user names it.
const Placeholder = "sdX"

// Target is the block device that the commands name. It is known by its name alone,
// because blksim seldom runs on the machine that was captured. The zero value is the [Placeholder].
type Target struct {
	// name is a whole device under /sys/block, and link a path under /dev that leads to one. At most one is set.
	name, link string
}

var (
	// These two admit nothing that means anything to a shell, to sed or to udev.
	deviceName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]*$`)
	deviceLink = regexp.MustCompile(`^/dev(/[A-Za-z0-9_][A-Za-z0-9_.:+@-]*){2,}$`)

	partition   = regexp.MustCompile(`^((?:sd|vd|xvd|hd|dasd)[a-z]+)\d+$|^(.*\d)p\d+$`)
	linkedPart  = regexp.MustCompile(`-part\d+$`)
	stackedName = regexp.MustCompile(`^(md|dm-|bcache|drbd)`)
	scsiName    = regexp.MustCompile(`^(sd|sr)`)
	// Only the SCSI layer, which SATA, SAS and USB disks also use, has a queue depth to set.
	depthless = regexp.MustCompile(`^(nvme|vd|xvd|mmcblk|loop|nbd|rbd|nullb|dasd|ublk)|^/dev/disk/by-id/(nvme|virtio|mmc)-`)
)

// ParseTarget reads a device's name or its path under /dev. A partition stands for its disk.
func ParseTarget(text string) (Target, error) {
	name := strings.TrimPrefix(strings.TrimPrefix(text, "/dev/"), "/sys/block/")
	switch {
	case text == "":
		return Target{}, nil
	case deviceName.MatchString(name):
		return Target{name: partition.ReplaceAllString(name, "$1$2")}, nil
	case deviceLink.MatchString(text):
		return Target{link: text}, nil
	}
	return Target{}, spec.Errorf("--target %q: want a name under /sys/block or a path under /dev, such as sda, /dev/nvme0n1 or /dev/mapper/data", text)
}

func (t Target) String() string { return cmp.Or(t.name, t.link, Placeholder) }

// HasQueueDepth reports whether the target may have a queue depth to set.
func (t Target) HasQueueDepth() bool { return !depthless.MatchString(t.String()) }

// IsIndirect reports whether only the machine itself knows which disks the target stands for.
func (t Target) IsIndirect() bool { return t.link != "" || stackedName.MatchString(t.name) }

// findDisks defines a shell function that prints the devices beneath one that have a scheduler.
const findDisks = `disks() { set -- $(readlink -f /sys/class/block/$1); [ -e $1/partition ] && set -- ${1%/*}; ` +
	`if [ -d $1/mq ]; then echo ${1##*/}; else for m in $(ls $1/slaves); do disks $m; done; fi; }`

// forEachDisk returns a command that runs another for each disk, whose name stands in it as $d.
func (t Target) forEachDisk(command string) string {
	switch {
	case t.link != "":
		return "for d in $(disks $(basename $(readlink -f " + t.link + "))); do " + command + "; done"
	case t.IsIndirect():
		return "for d in $(disks " + t.name + "); do " + command + "; done"
	}
	return strings.ReplaceAll(command, "$d", t.String())
}

// stableLink returns the target's udev link, if that names a whole disk for good.
func (t Target) stableLink() string {
	dir, name := path.Split(t.link)
	if dir != "/dev/disk/by-id/" && dir != "/dev/disk/by-path/" || stackedName.MatchString(name) || strings.HasPrefix(name, "lvm-") {
		return ""
	}
	return strings.TrimPrefix(linkedPart.ReplaceAllString(t.link, ""), "/dev/")
}
