package postmark

import (
	"slices"
	"sort"

	"blksim/blockio"
)

// extent is a run of blocks on the device.
type extent struct{ start, blocks int64 }

func (e extent) end() int64 { return e.start + e.blocks }

func (e extent) sector() blockio.Sector { return blockio.Sector(e.start) * blockSectors }

// group is an ext2 block group or an XFS allocation group.
type group struct {
	start int64
	// free is in order, with no two extents touching.
	free       []extent
	freeBlocks int64
	// blockMap and inodeMap record what is free, and change with every allocation.
	blockMap, inodeMap metadata
	// spareInodes has the block of each unused inode; inodeBlocks counts the blocks opened so far.
	spareInodes []*metadata
	inodeBlocks int64
}

// search returns the index of the first free extent that ends after block.
func (g *group) search(block int64) int {
	return sort.Search(len(g.free), func(i int) bool { return g.free[i].end() > block })
}

// take allocates up to want blocks from free extent i, starting no earlier than from.
func (g *group) take(i int, from, want int64) extent {
	hole := g.free[i]
	taken := extent{start: max(from, hole.start)}
	taken.blocks = min(want, hole.end()-taken.start)
	before, after := extent{hole.start, taken.start - hole.start}, extent{taken.end(), hole.end() - taken.end()}
	switch {
	case before.blocks > 0 && after.blocks > 0:
		g.free[i] = before
		g.free = slices.Insert(g.free, i+1, after)
	case before.blocks > 0:
		g.free[i] = before
	case after.blocks > 0:
		g.free[i] = after
	default:
		g.free = slices.Delete(g.free, i, i+1)
	}
	g.freeBlocks -= taken.blocks
	return taken
}

func (g *group) release(e extent) {
	g.freeBlocks += e.blocks
	i := g.search(e.start)
	joinsBefore := i > 0 && g.free[i-1].end() == e.start
	joinsAfter := i < len(g.free) && g.free[i].start == e.end()
	switch {
	case joinsBefore && joinsAfter:
		g.free[i-1].blocks += e.blocks + g.free[i].blocks
		g.free = slices.Delete(g.free, i, i+1)
	case joinsBefore:
		g.free[i-1].blocks += e.blocks
	case joinsAfter:
		g.free[i] = extent{e.start, e.blocks + g.free[i].blocks}
	default:
		g.free = slices.Insert(g.free, i, e)
	}
}

// addInodes opens a run of blocks that holds count inodes.
func (g *group) addInodes(at extent, count int) {
	block := &metadata{at: at}
	for range count {
		g.spareInodes = append(g.spareInodes, block)
	}
	g.inodeBlocks += at.blocks
}

// volume is the device, cut into groups of one size. Each begins with a header,
// so no allocated extent spans two.
type volume struct {
	groups      []group
	groupBlocks int64
}

func newVolume(blocks, groupBlocks, header int64) volume {
	v := volume{groupBlocks: groupBlocks}
	for start := int64(0); start+header < blocks; start += groupBlocks {
		space := extent{start + header, min(groupBlocks, blocks-start) - header}
		v.groups = append(v.groups, group{
			start: start, free: []extent{space}, freeBlocks: space.blocks,
			blockMap: metadata{at: extent{start, 1}}, inodeMap: metadata{at: extent{start + 1, 1}},
		})
	}
	return v
}

func (v *volume) indexOf(block int64) int { return int(block / v.groupBlocks) }

func (v *volume) groupOf(block int64) *group { return &v.groups[v.indexOf(block)] }

// groupAt counts round the end of the device.
func (v *volume) groupAt(index int) *group { return &v.groups[index%len(v.groups)] }

// allocator is what differs between the file systems' use of space.
type allocator interface {
	groupOf(block int64) *group
	groupAt(index int) *group
	// directoryGroup places the nth subdirectory of an instance's pool.
	directoryGroup(instance, n int) int
	// inodeGroup returns a group with a spare inode for a new file, or nil if the volume is full.
	inodeGroup(parent *directory) *group
	// firstGoal is where a new file's data should go.
	firstGoal(f *file) int64
	// allocate returns up to want blocks at or near goal, or none if the volume is full.
	allocate(goal, want int64) extent
}
