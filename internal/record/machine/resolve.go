//go:build linux

// Package machine describes a Linux machine and its block devices, from sysfs and procfs.
package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Root is the folder that holds sys and proc, which is "/" except in tests.
type Root string

func (r Root) path(parts ...string) string {
	return filepath.Join(append([]string{string(r)}, parts...)...)
}

// read returns a small file's text, or "" if it cannot be read.
func read(parts ...string) string {
	text, _ := os.ReadFile(filepath.Join(parts...))
	return strings.TrimSpace(string(text))
}

func readInt(parts ...string) int64 {
	value, _ := strconv.ParseInt(read(parts...), 10, 64)
	return value
}

func list(parts ...string) []string {
	entries, _ := os.ReadDir(filepath.Join(parts...))
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names
}

// node is the sysfs folder of a device or a partition, with no links in its path.
type node string

func nodeAt(path string) (node, bool) {
	dir, err := filepath.EvalSymlinks(path)
	return node(dir), err == nil && read(dir, "dev") != ""
}

func (n node) name() string { return filepath.Base(string(n)) }

func (n node) isPartition() bool { return read(string(n), "partition") != "" }

func (n node) whole() node {
	if n.isPartition() {
		return node(filepath.Dir(string(n)))
	}
	return n
}

// parts returns what a device is built on.
func (n node) parts() []node {
	var parts []node
	for _, name := range list(string(n), "slaves") {
		if part, found := nodeAt(filepath.Join(string(n), "slaves", name)); found {
			parts = append(parts, part)
		}
	}
	return parts
}

// sole returns the one device that a dm device merely passes its requests to, if there is such a device.
func (n node) sole() (node, bool) {
	parts := n.parts()
	if read(string(n), "dm/name") == "" || len(list(string(n), "mq")) > 0 || len(parts) == 0 {
		return "", false
	}
	for _, part := range parts[1:] {
		if part.bottom() != parts[0].bottom() {
			return "", false
		}
	}
	return parts[0], true
}

func (n node) bottom() node {
	bottom, _ := n.descend()
	return bottom
}

// maxStack is deeper than any real stack of devices.
const maxStack = 16

// descend goes down to where requests are scheduled or spread over several devices, and tells each step.
func (n node) descend() (node, []string) {
	var steps []string
	for range maxStack {
		if n.isPartition() {
			steps = append(steps, fmt.Sprintf("%s is a partition of %s", n.name(), n.whole().name()))
			n = n.whole()
		} else if part, found := n.sole(); found {
			steps = append(steps, fmt.Sprintf("%s (%s) is mapped onto %s", n.name(), read(string(n), "dm/name"), part.name()))
			n = part
		} else {
			break
		}
	}
	return n, steps
}

var deviceNumber = regexp.MustCompile(`^\d+[,:]\d+$`)

func (r Root) byNumber(number uint64) (node, bool) {
	return nodeAt(r.path("sys/dev/block", fmt.Sprintf("%d:%d", unix.Major(number), unix.Minor(number))))
}

// find returns the device that a name, a number, a device file or any other path stands for.
func (r Root) find(target string) (node, []string, error) {
	if len(list(r.path("sys/class/block"))) == 0 {
		return "", nil, fmt.Errorf("%s lists no block devices; mount sysfs with: mount -t sysfs sysfs /sys", r.path("sys/class/block"))
	}
	info, err := os.Stat(target)
	name := strings.TrimPrefix(target, "/dev/")
	// A container may have the device in sysfs without a file for it.
	if !strings.Contains(name, "/") && (name == target || err != nil) {
		path := r.path("sys/class/block", name)
		if deviceNumber.MatchString(name) {
			path = r.path("sys/dev/block", strings.Replace(name, ",", ":", 1))
		}
		if n, found := nodeAt(path); found {
			return n, nil, nil
		}
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "", nil, fmt.Errorf("%s: no such device or path; %s", target, r.choices())
	case err != nil:
		return "", nil, err
	case info.Mode().Type() == fs.ModeDevice:
		if n, found := r.byNumber(uint64(info.Sys().(*syscall.Stat_t).Rdev)); found { //nolint:unconvert // Its type differs between processors.
			return n, nil, nil
		}
		return "", nil, fmt.Errorf("%s: the kernel has no such device; %s", target, r.choices())
	case info.Mode()&fs.ModeCharDevice != 0:
		return "", nil, fmt.Errorf("%s: a character device, not a block device; %s", target, r.choices())
	}
	n, err := r.holder(target, info)
	return n, []string{fmt.Sprintf("%s is on %s", target, n.name())}, err
}

// holder returns the device under the file system that holds a path.
func (r Root) holder(path string, info fs.FileInfo) (node, error) {
	if n, found := r.byNumber(uint64(info.Sys().(*syscall.Stat_t).Dev)); found { //nolint:unconvert // Its type differs between processors.
		return n, nil
	}
	// Btrfs gives its files a number of its own making.
	m := r.mountOf(path)
	if source, err := filepath.EvalSymlinks(m.source); err == nil && strings.HasPrefix(m.source, "/dev/") {
		m.source = source
	}
	if name, isDevice := strings.CutPrefix(m.source, "/dev/"); isDevice {
		if n, found := nodeAt(r.path("sys/class/block", name)); found {
			return n, nil
		}
	}
	return "", fmt.Errorf("%s: its file system (%s) is not on one block device; %s", path, m.kind, r.choices())
}

func (r Root) choices() string {
	const most = 12
	var names []string
	for _, name := range list(r.path("sys/class/block")) {
		if n, found := nodeAt(r.path("sys/class/block", name)); found && !n.isPartition() && readInt(string(n), "size") > 0 {
			names = append(names, name)
		}
	}
	if len(names) > most {
		names = append(names[:most], "and more")
	}
	return "name a device as lsblk does (" + strings.Join(names, ", ") + ")"
}

// leaves adds the names of the devices at the foot of n's stack.
func (n node) leaves(names map[string]bool, depth int) {
	parts := n.whole().parts()
	if len(parts) == 0 || depth == maxStack {
		names[n.whole().name()] = true
		return
	}
	for _, part := range parts {
		part.leaves(names, depth+1)
	}
}

// Shares reports whether writing to a path would reach a disk that the named device uses.
func (r Root) Shares(path, device string) bool {
	written, _, err := r.find(path)
	traced, found := nodeAt(r.path("sys/class/block", device))
	if err != nil || !found {
		return false
	}
	ours, theirs := map[string]bool{}, map[string]bool{}
	written.leaves(ours, 0)
	traced.leaves(theirs, 0)
	for name := range ours {
		if theirs[name] {
			return true
		}
	}
	return false
}
