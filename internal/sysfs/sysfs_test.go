package sysfs

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func target(t *testing.T, text string) Target {
	t.Helper()
	parsed, err := ParseTarget(text)
	check(t, err)
	return parsed
}

func TestTargets(t *testing.T) {
	for text, want := range map[string]string{
		"": "sdX", "/dev/sda": "sda", "sdab12": "sdab", "/dev/nvme0n1p2": "nvme0n1", "nvme0n1": "nvme0n1", "vda1": "vda", "mmcblk0p1": "mmcblk0",
		"md0p1": "md0", "dm-3": "dm-3", "loop1": "loop1", "/sys/block/sdb": "sdb", "/dev/mapper/vg-data": "/dev/mapper/vg-data",
	} {
		if got := target(t, text).String(); got != want {
			t.Errorf("%q is %s, want %s", text, got, want)
		}
	}
	for _, bad := range []string{"sda;reboot", "/dev/../etc/x", "/dev/mapper/a b", "/dev/disk/by-id/$(x)", "/dev/", "8,0"} {
		if _, err := ParseTarget(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestCommandsAndTheirUndoing(t *testing.T) {
	on, off := new(75000), new(0)
	for name, c := range map[string]struct {
		target        string
		before, after Settings
		do, undo      string
	}{
		"tunables are in sysfs's units, and the baseline's are restored": {
			"sda", Settings{Scheduler: "mq-deadline:fifo_batch=1", QueueDepth: 32}, Settings{Scheduler: "mq-deadline:hz=1000,kernel=6.1,read_expire=0.1s", QueueDepth: 4},
			"scheduler=mq-deadline read_expire=100 fifo_batch=16 queue_depth=4", "scheduler=mq-deadline read_expire=500 fifo_batch=1 queue_depth=32"},
		"async_depth is never 0": {
			"sda", Settings{Scheduler: "mq-deadline:async_depth=8", NrRequests: 64}, Settings{Scheduler: "mq-deadline", NrRequests: 64},
			"scheduler=mq-deadline async_depth=64", "scheduler=mq-deadline async_depth=8"},
		"async_depth rises with nr_requests": {
			"sda", Settings{Scheduler: "kyber", NrRequests: 512, QueueDepth: 32}, Settings{Scheduler: "mq-deadline", NrRequests: 512, QueueDepth: 32},
			"scheduler=mq-deadline nr_requests=512 async_depth=512", "scheduler=kyber nr_requests=512"},
		"nr_requests is set again, and throttling follows bfq unasked": {
			"sda", Settings{Scheduler: "kyber", NrRequests: 512, WBTLatUsec: on}, Settings{Scheduler: "bfq", NrRequests: 512, WBTLatUsec: off},
			"scheduler=bfq nr_requests=512", "scheduler=kyber nr_requests=512"},
		"throttling is kept off after bfq": {
			"sda", Settings{Scheduler: "bfq", WBTLatUsec: off}, Settings{Scheduler: "kyber", WBTLatUsec: off}, "scheduler=kyber wbt_lat_usec=0", "scheduler=bfq"},
		"none keeps its tags, and NVMe its depth": {
			"nvme0n1", Settings{Scheduler: "kyber", NrRequests: 256, QueueDepth: 32}, Settings{Scheduler: "none", NrRequests: 128, QueueDepth: 4},
			"scheduler=none", "scheduler=kyber nr_requests=256"},
		"the largest command": {
			"sda", Settings{Scheduler: "none", MaxSectorsKB: 1280}, Settings{Scheduler: "none", MaxSectorsKB: 128},
			"scheduler=none max_sectors_kb=128", "scheduler=none max_sectors_kb=1280"},
		"today's kernels lack cfq": {"sda", Settings{Scheduler: "none"}, Settings{Scheduler: "cfq"}, "", ""},
	} {
		brief := func(commands []string) string {
			var writes []string
			for _, command := range commands {
				words := strings.Fields(command)
				writes = append(writes, filepath.Base(words[3])+"="+words[1])
			}
			return strings.Join(writes, " ")
		}
		if s := Change(target(t, c.target), c.before, c.after); brief(s.Commands) != c.do || brief(s.Undo) != c.undo {
			t.Errorf("%s: %s", name, s.Text())
		}
	}
}

func TestSlots(t *testing.T) {
	for _, c := range []struct {
		before    Settings
		scheduler string
		want      int
	}{
		{Settings{Scheduler: "bfq", NrRequests: 1024, QueueDepth: 4, Tags: 32}, "none", 32},
		{Settings{Scheduler: "bfq", NrRequests: 64, QueueDepth: 1}, "none", 32},
		{Settings{Scheduler: "bfq", NrRequests: 1024}, "kyber:read_lat_nsec=1", 1024},
		{Settings{Scheduler: "none", NrRequests: 1023}, "bfq", 256},
	} {
		if got := Slots(c.before, c.scheduler); got != c.want {
			t.Errorf("%+v to %s: %d slots, want %d", c.before, c.scheduler, got, c.want)
		}
	}
}

// The commands run against a copy of sysfs in which dm-0 lies on md0, and that on sda1 and vdb.
func TestCommandsReachTheDisksBeneathAnArray(t *testing.T) {
	root := t.TempDir()
	for _, dir := range []string{"sda/mq", "sda/queue", "sda/device/", "sda/sda1/partition", "vdb/mq", "vdb/queue", "md0/slaves/sda1", "md0/slaves/vdb", "dm-0/slaves/md0"} {
		check(t, os.MkdirAll(filepath.Join(root, dir), 0o777))
	}
	check(t, os.Symlink("sda/sda1", filepath.Join(root, "sda1")))
	check(t, os.WriteFile(filepath.Join(root, "sda", depthFile), nil, 0o666))
	s := Change(target(t, "/dev/dm-0"), Settings{Scheduler: "none", QueueDepth: 32}, Settings{Scheduler: "bfq", QueueDepth: 2})
	script := `udevadm() { echo ID_PATH=pci-1; [ $4 = /dev/vdb ] || echo ID_SERIAL=WD_1; }` + "\n" + strings.Join(append(s.Commands, s.Keep...), "\n")
	script = strings.NewReplacer("/sys/class/block", root, "/sys/block", root, "/etc/udev/rules.d", root).Replace(script)
	shell := exec.Command("sh", "-c", script+"\ncat sda/queue/scheduler vdb/queue/scheduler sda/device/queue_depth 99-blksim-dm-0.rules | cut -d, -f4,5")
	shell.Dir = root
	got, err := shell.CombinedOutput()
	want := "bfq\nbfq\n2\n" + ` ENV{ID_SERIAL}=="WD_1", ATTR{queue/scheduler}="bfq"` + "\n" + ` ENV{ID_PATH}=="pci-1", ATTR{queue/scheduler}="bfq"` + "\n"
	if err != nil || string(got) != want {
		t.Errorf("got\n%s%v", got, err)
	}
}

func TestAStableLinkIsMatchedAsItIs(t *testing.T) {
	s := Change(target(t, "/dev/disk/by-id/ata-WD_1-part2"), Settings{Scheduler: "none"}, Settings{Scheduler: "bfq"})
	if !strings.Contains(s.UdevRule, `SYMLINK=="disk/by-id/ata-WD_1", ATTR{queue/scheduler}="bfq"`) {
		t.Error(s.UdevRule)
	}
}

func TestPrioritiesAlone(t *testing.T) {
	s := Change(target(t, "sda"), Settings{Scheduler: "bfq"}, Settings{Scheduler: "bfq", IOPrio: []string{"a'; b=idle", "12=rt:2"}})
	want := `grep -lsxF -e 'a'\''; b' /proc/[0-9]*/task/*/comm | cut -d/ -f5 | xargs -rn1 ionice -c 3 -p` + "\nionice -c 1 -n 2 -p 12"
	if strings.Join(s.Commands, "\n") != want || s.Undo[1] != "ionice -c 0 -p 12" || s.UdevRule != "" {
		t.Error(s.Text())
	}
}

func TestAWeightAlone(t *testing.T) {
	const group = `/system.slice/a\x2d'b.service`
	s := Change(target(t, "sda"), Settings{Scheduler: "bfq", Weights: map[string]int{group: 100}}, Settings{Scheduler: "bfq", Weights: map[string]int{group: 10}})
	const file = `'/sys/fs/cgroup/system.slice/a\x2d'\''b.service/io.bfq.weight'`
	if strings.Join(s.Commands, "\n") != "echo 10 > "+file || strings.Join(s.Undo, "\n") != "echo 100 > "+file || s.UdevRule != "" {
		t.Error(s.Text())
	}
}
