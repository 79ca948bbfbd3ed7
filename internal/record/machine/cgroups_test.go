//go:build linux

package machine_test

import (
	"slices"
	"testing"

	"blksim/internal/record/machine/machinetest"
	"blksim/internal/record/recording"
)

func TestIOGroupsEndWhereTheControllerDoes(t *testing.T) {
	m := machinetest.New(t)
	for file, content := range map[string]string{
		"a/cgroup.controllers": "cpu io", "a/io.bfq.weight": "default 200\n8:16 7\n", "a/io.max": "8:16 rbps=1000\n",
		"a/b/cgroup.controllers": "io", "a/b/io.bfq.weight": "default 100\n8:0 30\n", "a/b/io.latency": "8:0 target=10\n",
		"a/b/c/cgroup.controllers": "memory",
	} {
		m.Write("sys/fs/cgroup/"+file, content)
	}
	want := []recording.IOGroup{{Path: "/a", Weight: 200}, {Path: "/a/b", Weight: 30, Limited: true}}
	if got := m.Root.IOGroups("/a/b/c", "/a/b/c", []string{"8:0"}); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
	if got := m.Root.FindCgroup(m.Root.CgroupID("/a/b/c")); got != "/a/b/c" {
		t.Errorf("found %q", got)
	}
}

func TestVersion1HasAHierarchyOfItsOwn(t *testing.T) {
	m := machinetest.New(t)
	m.Write("proc/7/cgroup", "3:cpu:/other\n2:blkio:/job\n0::/unified\n")
	m.Write("sys/fs/cgroup/blkio/job/blkio.bfq.weight_device", "default 50\n")
	folder, name := m.Root.CgroupPath(7)
	if got := m.Root.IOGroups(folder, name, []string{"8:0"}); !slices.Equal(got, []recording.IOGroup{{Path: "/job", Weight: 50}}) {
		t.Errorf("got %+v", got)
	}
}
