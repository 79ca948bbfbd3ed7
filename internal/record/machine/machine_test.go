//go:build linux

package machine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"blksim/internal/record/machine"
	"blksim/internal/record/machine/machinetest"
)

// server has a volume on a partition, a volume on an array of two partitions, a volume over two disks, and a multipath device.
func server(t *testing.T) *machinetest.Tree {
	m := machinetest.New(t)
	for i, name := range []string{"sda", "sdb", "sdc"} {
		m.Disk(name, fmt.Sprint("8:", 16*i))
		m.Partition(name, name+"1", fmt.Sprint("8:", 16*i+1), 2048)
	}
	m.Stack("dm-0", "253:0", map[string]string{"dm/name": "vg-root"}, "sda1")
	m.Stack("md0", "9:0", map[string]string{
		"md/level": "raid1", "md/raid_disks": "2",
		"md/dev-sdb1/slot": "1", "md/dev-sdb1/offset": "4096", "md/dev-sdb1/state": "in_sync",
		"md/dev-sdc1/slot": "0", "md/dev-sdc1/offset": "4096", "md/dev-sdc1/state": "in_sync",
	}, "sdb1", "sdc1")
	m.Stack("dm-1", "253:1", map[string]string{"dm/name": "vg-data"}, "md0")
	m.Stack("dm-2", "253:2", map[string]string{"dm/name": "vg-wide"}, "sda1", "sdb1")
	m.Stack("dm-3", "253:3", map[string]string{"dm/name": "mpatha", "mq/0/nr_tags": "64"}, "sdc")
	return m
}

func TestResolving(t *testing.T) {
	m := server(t)
	folder := t.TempDir()
	m.Hold(folder, "dm-0")
	for target, want := range map[string]string{
		"sda": "sda", "8,16": "sdb", "8:16": "sdb",
		"sda1": "sda: sda1 is a partition of sda",
		folder: "sda: " + folder + " is on dm-0; dm-0 (vg-root) is mapped onto sda1; sda1 is a partition of sda",
		"dm-1": "md0 sdb sdc: dm-1 (vg-data) is mapped onto md0",
		"dm-2": "dm-2 sda sdb", "dm-3": "dm-3 sdc",
	} {
		system, err := m.Root.Describe(target)
		var names []string
		for _, d := range system.Devices {
			names = append(names, d.Name)
		}
		if got := strings.TrimSuffix(strings.Join(names, " ")+": "+strings.Join(system.Resolution, "; "), ": "); err != nil || got != want {
			t.Errorf("%s: got %q, %v; want %q", target, got, err, want)
		}
	}
	if !m.Root.Shares(folder, "sda") || !m.Root.Shares(folder, "dm-2") || m.Root.Shares(folder, "md0") {
		t.Error("the folder shares sda with dm-2, and nothing with md0")
	}
}

func TestDescribingAnArray(t *testing.T) {
	system, err := server(t).Root.Describe("md0")
	if err != nil {
		t.Fatal(err)
	}
	array, disk := system.Main(), system.Device("sdb")
	spec, _ := array.Array()
	got := fmt.Sprintln(system.Kernel, system.CPUs, spec, array.Members, disk.Describe(), disk.Sectors, disk.Tunables())
	want := "6.12.0-acme 5 raid1:disks=2 [{sdc sdc1 6144 0 in_sync} {sdb sdb1 6144 1 in_sync}] sdb (8,16; Model T, mq-deadline) 196608 map[read_expire:500]\n"
	if got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestAFileSystemIsFoundByItsMount(t *testing.T) {
	m := server(t)
	folder, _ := filepath.EvalSymlinks(t.TempDir())
	if err := os.Mkdir(folder+"/a b", 0o755); err != nil {
		t.Fatal(err)
	}
	m.Write("proc/self/mounts", fmt.Sprintf("none %s tmpfs rw 0 0\n/dev/sdc1 %s/a\\040b btrfs rw 0 0\n", folder, folder))
	if system, err := m.Root.Describe(folder + "/a b"); err != nil || system.Main().Name != "sdc" {
		t.Errorf("got %v, %v", system.Resolution, err)
	}
	if _, err := m.Root.Describe(folder); err == nil || !strings.Contains(err.Error(), "(tmpfs) is not on one block device") {
		t.Errorf("got %v", err)
	}
}

func TestErrorsSayWhatIsMissing(t *testing.T) {
	m := server(t)
	_, noDevice := m.Root.Describe("sdz")
	_, noSysfs := machine.Root(t.TempDir()).Describe("sda")
	_, unmounted := m.Root.Tracefs()
	m.Write("proc/filesystems", "nodev\tproc\n")
	_, unbuilt := m.Root.Tracefs()
	for want, err := range map[string]error{
		"sdz: no such device or path; name a device as lsblk does (dm-0, dm-1, dm-2, dm-3, md0, sda, sdb, sdc)": noDevice,
		"mount -t sysfs": noSysfs, "mount -t tracefs": unmounted, "CONFIG_FTRACE": unbuilt,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
