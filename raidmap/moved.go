package raidmap

import (
	"blksim/blockio"
	"blksim/internal/bitset"
	"blksim/internal/raidspec"
	"blksim/internal/spec"
)

// This file, plan.go and parity.go go once their callers use raidspec and raidplan.

// List is raidspec.List.
func List() []spec.Listing { return raidspec.List() }

func (s stripeLayout) columns(disks bitset.Set) (columns bitset.Set) {
	for column := range s.disks {
		if disks.Has(s.disk(column)) {
			columns = columns.With(column)
		}
	}
	return columns
}

func (a *Array) run(sector, end blockio.Sector) blockio.Sector {
	return a.Contiguous(sector, end-sector)
}
