package elevator

import (
	"math/bits"
	"slices"

	"blksim/blockio"
)

// endIndex finds a waiting command by the sector at which it ends. It is an
// open-addressed table, because several commands may end at one sector and a
// map of slices would allocate for each. Those with one end lie oldest first.
type endIndex[T any] struct {
	// cells hold the keys too, so that a long queue's commands are not fetched from memory just to be passed over.
	cells []endCell[T]
	shift uint
	count int
}

type endCell[T any] struct {
	end     blockio.Sector
	command *entry[T]
}

const initialCells = 512

func (x *endIndex[T]) home(end blockio.Sector) int {
	const goldenRatio = 0x9e3779b97f4a7c15
	return int(uint64(end) * goldenRatio >> x.shift)
}

func (x *endIndex[T]) wrap(i int) int { return i & (len(x.cells) - 1) }

// find returns the newest unsealed command that ends at a sector, or nil.
func (x *endIndex[T]) find(end blockio.Sector) (newest *entry[T]) {
	if x.count == 0 {
		return nil
	}
	for i := x.home(end); x.cells[i].command != nil; i = x.wrap(i + 1) {
		if cell := x.cells[i]; cell.end == end && !cell.command.sealed {
			newest = cell.command
		}
	}
	return newest
}

func (x *endIndex[T]) add(c *entry[T]) {
	if x.count >= len(x.cells)/2 {
		x.double()
	}
	c.indexedEnd = c.End()
	x.put(endCell[T]{c.indexedEnd, c})
	x.count++
}

func (x *endIndex[T]) put(cell endCell[T]) {
	i := x.home(cell.end)
	for x.cells[i].command != nil {
		i = x.wrap(i + 1)
	}
	x.cells[i] = cell
}

func (x *endIndex[T]) remove(c *entry[T]) {
	hole := x.home(c.indexedEnd)
	for x.cells[hole].command != c {
		hole = x.wrap(hole + 1)
	}
	// Close the gap with every later cell that may stand in it.
	for i := x.wrap(hole + 1); x.cells[i].command != nil; i = x.wrap(i + 1) {
		if x.wrap(i-x.home(x.cells[i].end)) >= x.wrap(i-hole) {
			x.cells[hole], hole = x.cells[i], i
		}
	}
	x.cells[hole] = endCell[T]{}
	x.count--
}

// refile follows a change to c's extent.
func (x *endIndex[T]) refile(c *entry[T]) {
	if c.indexedEnd != c.End() {
		x.remove(c)
		x.add(c)
	}
}

func (x *endIndex[T]) double() {
	old := x.cells
	x.cells = make([]endCell[T], max(initialCells, 2*len(old)))
	x.shift = uint(64 - bits.TrailingZeros(uint(len(x.cells))))
	// Starting from a gap keeps the order of a run that wraps around.
	gap := slices.Index(old, endCell[T]{})
	for i := range old {
		if cell := old[(gap+i)%len(old)]; cell.command != nil {
			x.put(cell)
		}
	}
}
