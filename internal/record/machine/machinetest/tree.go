//go:build linux

// Package machinetest builds a sysfs and a procfs in a temporary folder.
package machinetest

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"blksim/internal/record/machine"
)

// Tree is a made-up machine.
type Tree struct {
	Root machine.Root
	t    testing.TB
}

// New returns a machine with five CPUs and no devices.
func New(t testing.TB) *Tree {
	m := &Tree{machine.Root(t.TempDir()), t}
	m.Write("proc/sys/kernel/osrelease", "6.12.0-acme\n")
	m.Write("proc/sys/kernel/hostname", "payroll-db\n")
	m.Write("sys/devices/system/cpu/online", "0-3,8\n")
	return m
}

func (m *Tree) check(err error) {
	if err != nil {
		m.t.Fatal(err)
	}
}

// Path returns where a path of the machine really is, and makes its folder.
func (m *Tree) Path(path string) string {
	path = filepath.Join(string(m.Root), path)
	m.check(os.MkdirAll(filepath.Dir(path), 0o755))
	return path
}

// Write sets a file's content.
func (m *Tree) Write(path, content string) {
	m.check(os.WriteFile(m.Path(path), []byte(content), 0o644))
}

func (m *Tree) add(dir, number string, files map[string]string) {
	dir = "sys/devices/" + dir
	m.Write(dir+"/dev", number+"\n")
	m.Write(dir+"/size", "196608\n")
	for name, content := range files {
		m.Write(dir+"/"+name, content+"\n")
	}
	m.check(os.Symlink(m.Path(dir), m.Path("sys/class/block/"+filepath.Base(dir))))
	m.check(os.Symlink(m.Path(dir), m.Path("sys/dev/block/"+number)))
}

// Disk adds a disk under mq-deadline, with a number such as "8:0".
func (m *Tree) Disk(name, number string) {
	m.add(name, number, map[string]string{
		"device/model": "Model T  ", "device/queue_depth": "8", "mq/0/nr_tags": "32",
		"queue/scheduler": "none [mq-deadline] bfq", "queue/nr_requests": "64", "queue/iosched/read_expire": "500",
	})
}

// Partition adds a partition of a disk.
func (m *Tree) Partition(disk, name, number string, start int) {
	m.add(disk+"/"+name, number, map[string]string{"partition": "1", "start": fmt.Sprint(start)})
}

// Stack adds an md or dm device on top of others.
func (m *Tree) Stack(name, number string, files map[string]string, parts ...string) {
	m.add(name, number, files)
	for _, part := range parts {
		m.check(os.Symlink(m.Path("sys/class/block/"+part), m.Path("sys/devices/"+name+"/slaves/"+part)))
	}
}

// Hold makes a real folder seem to be on one of the machine's devices.
func (m *Tree) Hold(folder, device string) {
	info, err := os.Stat(folder)
	m.check(err)
	number := uint64(info.Sys().(*syscall.Stat_t).Dev) //nolint:unconvert // Its type differs between processors.
	link := m.Path(fmt.Sprintf("sys/dev/block/%d:%d", unix.Major(number), unix.Minor(number)))
	os.Remove(link)
	m.check(os.Symlink(m.Path("sys/class/block/"+device), link))
}
