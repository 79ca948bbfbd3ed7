package workload

import (
	"fmt"
	"testing"

	"blksim/blockio"
)

func lineage(group *blockio.Cgroup) string {
	if group == nil {
		return "root"
	}
	return fmt.Sprintf("%s=%d %s", group.Path, group.Weight, lineage(group.Parent))
}

func TestCgroupRules(t *testing.T) {
	captured := &blockio.Cgroup{Path: "/a/b", Weight: 30, Parent: &blockio.Cgroup{Path: "/a", Weight: 200}}
	rules, err := ParseCgroups([]string{"dd=/old", "dd=/a/b/c/", "7=/x=y", "/x=y=5", "/a=20", "out=/", "0=/zero"})
	if err != nil {
		t.Fatal(err)
	}
	place := rules.ForRun([]*blockio.Cgroup{captured})
	for _, c := range []struct {
		request blockio.Request
		want    string
	}{
		{blockio.Request{PID: 1, Process: "dd"}, "/a/b/c=100 /a/b=30 /a=20 root"},
		{blockio.Request{PID: 2, Process: "iou-wrk-1"}, "/a/b/c=100 /a/b=30 /a=20 root"},
		{blockio.Request{PID: 7, Process: "dd"}, "/x=y=5 root"},
		{blockio.Request{PID: 3, Process: "db", Cgroup: captured}, "/a/b=30 /a=20 root"},
		{blockio.Request{PID: 4, Process: "out", Cgroup: captured}, "root"},
		{blockio.Request{PID: 5, Process: "db"}, "root"},
	} {
		if place(&c.request); lineage(c.request.Cgroup) != c.want {
			t.Errorf("%s is in %s, want %s", c.request.Process, lineage(c.request.Cgroup), c.want)
		}
	}
	if captured.Parent.Weight != 200 {
		t.Error("a run changed the capture's own group")
	}
}

func TestBadCgroupRules(t *testing.T) {
	for _, rule := range []string{"", "dd", "dd=batch", "=/a", "/a=0", "/a=1001", "/a=x", "/=5", "//=5", "/a/..=5", "/a=/b", "dd=5"} {
		if _, err := ParseCgroups([]string{rule}); err == nil {
			t.Errorf("%q was taken", rule)
		}
	}
}
