package controller

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace"
)

// The capture is of a 6-disk RAID 5 under Linux 6.1: five isolated writes, then reads.
func TestMDDoesWhatTheKernelDid(t *testing.T) {
	const superblock = 131056
	load := func(device string, from blktrace.Action) []blockio.Request {
		requests, _, err := trace.ReadAll(t.Context(), "../../testdata/captures/md-raid5.tar.xz", trace.Options{Device: device, ReplayFrom: from})
		if err != nil {
			t.Fatal(err)
		}
		return requests
	}
	requests := load("9,0", 0)
	var kernel []*recorded
	var superblocks int
	for member := range 6 {
		for _, command := range load(fmt.Sprint("252,", member+1), blktrace.Issue) {
			if command.Sector != superblock && command.Sectors > 0 {
				kernel = append(kernel, &recorded{command, member})
			} else if command.Sector == superblock && command.Queued >= requests[0].Queued {
				superblocks++
			}
		}
	}
	describe := func(ops []*recorded) []string {
		return slices.Sorted(strings.FieldsSeq((&rig{ops: ops}).take()))
	}

	g := newRig(t, "md", "raid5:disks=6,chunk=64k", disk)
	var counts [blockio.Flush + 1]int
	for i, r := range requests {
		until := blockio.Never
		if i+1 < len(requests) {
			until = requests[i+1].Queued
		}
		want := slices.DeleteFunc(slices.Clone(kernel), func(op *recorded) bool { return op.Queued < r.Queued || op.Queued >= until })
		g.ops = nil
		g.clock.AdvanceTo(r.Queued)
		g.do(r.Op, r.Sector, r.Sectors, r.Flags)
		if got, want := describe(g.ops), describe(want); !slices.Equal(got, want) {
			t.Errorf("%v %d+%d:\n got %v\nwant %v", r.Op, r.Sector, r.Sectors, got, want)
		}
		counts[r.Op]++
	}
	if g.drain(); len(g.metadata) != superblocks {
		t.Errorf("%d superblocks were written, want %d", len(g.metadata), superblocks)
	}
	if t.Log(counts[write], "writes and", counts[read], "reads"); counts[write] != 5 || counts[read] == 0 {
		t.Error("the capture was not read whole")
	}
}
