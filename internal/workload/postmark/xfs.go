package postmark

const (
	// xfsHeader stands for a group's superblock, headers and tree roots.
	xfsHeader = 8
	// Inodes are allocated, read and written in chunks.
	xfsChunkBlocks = 4
	xfsChunkInodes = 64
)

// xfs gives out blocks only at writeback, when it knows how many a file needs,
// and looks for one extent that holds them all.
type xfs struct {
	volume
	directories int
	log         extent
}

func newXFS(blocks int64, b *benchmark) *xfs {
	groups := int64(4)
	if b.legacy {
		groups = 16
	}
	x := &xfs{volume: newVolume(blocks, (blocks+groups-1)/groups, xfsHeader), directories: b.directories}
	x.log = x.allocate(x.groups[len(x.groups)/2].start, logBuffer*logBuffers)
	return x
}

// directoryGroup deals directories round the groups in turn.
func (x *xfs) directoryGroup(instance, n int) int {
	return (instance*x.directories + n) % len(x.groups)
}

func (x *xfs) inodeGroup(parent *directory) *group {
	for i := range x.groups {
		g := x.groupAt(parent.group + i)
		if len(g.spareInodes) == 0 {
			if hole := g.nearestFit(parent.block.at.start, xfsChunkBlocks); hole >= 0 {
				g.addInodes(g.take(hole, 0, xfsChunkBlocks), xfsChunkInodes)
			}
		}
		if len(g.spareInodes) > 0 {
			return g
		}
	}
	return nil
}

func (x *xfs) firstGoal(f *file) int64 { return f.inode.at.start }

// allocate tries the goal itself, the nearest extent that is long enough in
// the goal's group and then in the others, and last the longest there is.
func (x *xfs) allocate(goal, want int64) extent {
	home := x.indexOf(goal)
	g := x.groupAt(home)
	if i := g.search(goal); i < len(g.free) && g.free[i].start == goal && g.free[i].blocks >= want {
		return g.take(i, goal, want)
	}
	for n := range x.groups {
		g := x.groupAt(home + n)
		if i := g.nearestFit(goal, want); i >= 0 {
			return g.take(i, 0, want)
		}
	}
	return x.takeLongest(want)
}

func (x *xfs) takeLongest(want int64) extent {
	var longest extent
	for n := range x.groups {
		for _, e := range x.groups[n].free {
			if e.blocks > longest.blocks {
				longest = e
			}
		}
	}
	if longest.blocks == 0 {
		return extent{}
	}
	g := x.groupOf(longest.start)
	return g.take(g.search(longest.start), 0, want)
}

// nearestFit returns the index of the free extent nearest goal that has want blocks, or -1.
func (g *group) nearestFit(goal, want int64) int {
	above := g.search(goal)
	below := above - 1
	for above < len(g.free) && g.free[above].blocks < want {
		above++
	}
	reach := int64(1) << 62
	if above < len(g.free) {
		reach = g.free[above].start - goal
	} else {
		above = -1
	}
	for ; below >= 0 && goal-g.free[below].end() < reach; below-- {
		if g.free[below].blocks >= want {
			return below
		}
	}
	return above
}
