package learnt

import (
	"math"
	"math/bits"

	"blksim/blockio"
	"blksim/internal/profile"
)

// Sizes and loads are looked up by their number of bits.
const sizeSteps, loadSteps = 17, 18

// forced is the row for FUA writes, after those of the operations.
const forced = blockio.Flush + 1

// Table gives the nearest case for any command. The devices of a profile share one.
type Table struct {
	cases []profile.Case
	index [forced + 1][2][sizeSteps][loadSteps]uint16
}

// NewTable indexes checked cases.
func NewTable(cases []profile.Case) *Table {
	t := &Table{cases: cases}
	for op := range forced + 1 {
		candidates := candidatesFor(cases, op)
		for sequential := range t.index[op] {
			for size := range sizeSteps {
				for load := range loadSteps {
					t.index[op][sequential][size][load] = t.nearest(candidates, sequential == 1, size, load)
				}
			}
		}
	}
	return t
}

// candidatesFor returns the cases of a row, or failing those the plain writes, or the reads, or all.
func candidatesFor(cases []profile.Case, row blockio.Op) (found []uint16) {
	for _, matches := range []func(*profile.Case) bool{
		func(k *profile.Case) bool { return k.FUA && row == forced || !k.FUA && k.Op == row.String() },
		func(k *profile.Case) bool { return !k.FUA && k.Op == blockio.Write.String() },
		func(k *profile.Case) bool { return k.Op == blockio.Read.String() },
		func(*profile.Case) bool { return true },
	} {
		for i := range cases {
			if matches(&cases[i]) {
				found = append(found, uint16(i))
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

func (t *Table) nearest(candidates []uint16, sequential bool, size, load int) (best uint16) {
	least := math.MaxInt
	for _, i := range candidates {
		k := &t.cases[i]
		bySize, byLoad := sizeStep(k.Sectors)-size, loadStep(k.Load)-load
		// A difference in size can be priced, and so counts for less.
		distance := 2*max(bySize, -bySize) + 3*max(byLoad, -byLoad)
		if k.Sequential != sequential {
			distance += 5
		}
		if distance < least {
			best, least = i, distance
		}
	}
	return best
}

func sizeStep(sectors blockio.Sector) int {
	return min(bits.Len64(uint64(max(sectors, 0))), sizeSteps-1)
}

func loadStep(load int) int { return min(bits.Len(uint(load)), loadSteps-1) }

func (t *Table) find(r *blockio.Request, sequential bool, load int) int {
	op := min(r.Op, blockio.Flush)
	if op == blockio.Write && r.Flags&blockio.FUA != 0 {
		op = forced
	}
	row := &t.index[op][0]
	if sequential {
		row = &t.index[op][1]
	}
	return int(row[sizeStep(r.Sectors)][loadStep(load)])
}
