package postmark

// The layout that mke2fs makes with 4 KiB blocks and 128-byte inodes.
const (
	ext2GroupBlocks    = 32768
	ext2InodesPerBlock = 32
	ext2InodeBlocks    = 512
	ext2Bitmaps        = 2
	// A file's first directBlocks are listed in its inode. An indirect block
	// comes before, and lists, each further indirectSpan-1.
	directBlocks = 12
	indirectSpan = 1 + blockBytes/4
)

// ext2 gives out blocks as they are written, taking the first free ones after a
// goal however few they are. A file therefore fills every hole that it meets.
type ext2 struct {
	volume
	instances int
}

func newExt2(blocks int64, instances int) *ext2 {
	return &ext2{newVolume(blocks, ext2GroupBlocks, ext2Bitmaps+ext2InodeBlocks), instances}
}

// directoryGroup spreads top-level directories over the device, and keeps their subdirectories with them.
func (e *ext2) directoryGroup(instance, _ int) int { return instance * len(e.groups) / e.instances }

// inodeGroup tries the directory's group, then a sequence of its own at doubling distances, then all.
func (e *ext2) inodeGroup(parent *directory) *group {
	if g := e.groupAt(parent.group); e.hasRoom(g) {
		return g
	}
	at := parent.group + parent.number
	for step := 1; step < len(e.groups); step *= 2 {
		at += step
		if g := e.groupAt(at); e.hasRoom(g) {
			return g
		}
	}
	for i := range e.groups {
		if g := e.groupAt(parent.group + i); e.hasInode(g) {
			return g
		}
	}
	return nil
}

func (e *ext2) hasRoom(g *group) bool { return g.freeBlocks > 0 && e.hasInode(g) }

func (e *ext2) hasInode(g *group) bool {
	if len(g.spareInodes) == 0 && g.inodeBlocks < ext2InodeBlocks {
		g.addInodes(extent{g.start + ext2Bitmaps + g.inodeBlocks, 1}, ext2InodesPerBlock)
	}
	return len(g.spareInodes) > 0
}

// firstGoal starts each process in a different sixteenth of the inode's group.
func (e *ext2) firstGoal(f *file) int64 {
	const lanes = 16
	return e.groupOf(f.inode.at.start).start + int64(f.directory.instance%lanes)*ext2GroupBlocks/lanes
}

// firstFree returns the block that allocate would start at, or -1 if the volume is full.
func (e *ext2) firstFree(goal int64) int64 {
	home := e.indexOf(goal)
	g := e.groupAt(home)
	if i := g.search(goal); i < len(g.free) {
		return max(g.free[i].start, goal)
	}
	for i := range e.groups {
		if g := e.groupAt(home + i); g.freeBlocks > 0 {
			return g.free[0].start
		}
	}
	return -1
}

func (e *ext2) allocate(goal, want int64) extent {
	start := e.firstFree(goal)
	if start < 0 {
		return extent{}
	}
	g := e.groupOf(start)
	return g.take(g.search(start), start, want)
}
