package raidmap_test

import (
	"fmt"
	"log"

	"blksim/blockio"
	"blksim/raidmap"
)

// A request that crosses a chunk boundary is stored on two members.
func Example() {
	array, err := raidmap.Parse("raid5:disks=4,chunk=64k")
	if err != nil {
		log.Fatal(err)
	}
	for sector, left := 96*blockio.KiB, 64*blockio.KiB; left > 0; {
		sectors, at := array.Contiguous(sector, left), array.Locate(sector)
		fmt.Printf("%d sectors at %d on disk %d, with parity on disk %d\n",
			sectors, at.Copies[0].Sector, at.Copies[0].Disk, at.Parity[0].Disk)
		sector, left = sector+sectors, left-sectors
	}
	// Output:
	// 64 sectors at 64 on disk 1, with parity on disk 3
	// 64 sectors at 0 on disk 2, with parity on disk 3
}
