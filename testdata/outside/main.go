// This program reads a capture, maps its sectors onto a RAID 5 and times them on the members, one at a time.
// The tests build it in a module of its own, where only blksim's public packages can be imported.
package main

import (
	"fmt"
	"log"
	"os"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/raidmap"
)

func main() {
	if err := timeCapture(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func timeCapture(path string) error {
	array, err := raidmap.Parse("raid5:disks=4,chunk=64k")
	if err != nil {
		return err
	}
	profile, err := diskmodel.Load("nearline-7200")
	if err != nil {
		return err
	}
	capture, err := blktrace.Open(path, blktrace.Options{})
	if err != nil {
		return err
	}
	defer capture.Close()

	var clock blockio.Clock
	disks := make([]blockio.Device, array.Disks())
	for i := range disks {
		disks[i] = profile.New(&clock, diskmodel.Options{Index: i})
	}
	var captured blockio.Sector
	served, busy := make([]blockio.Sector, len(disks)), make([]blockio.Time, len(disks))
	for request, err := range capture.Requests() {
		if err != nil {
			return err
		}
		captured += request.Sectors
		for sector := request.Sector; sector < request.End(); {
			sectors, place := array.Contiguous(sector, request.End()-sector), array.Locate(sector).Copies[0]
			sent := clock.Now()
			disks[place.Disk].Submit(&blockio.Request{Op: request.Op, Sector: place.Sector, Sectors: sectors, Done: func(*blockio.Request) {
				served[place.Disk] += sectors
				busy[place.Disk] += clock.Now() - sent
			}})
			for clock.Step() {
			}
			sector += sectors
		}
	}
	fmt.Printf("captured %d sectors\n", captured)
	for i := range disks {
		fmt.Printf("disk %d served %d sectors in %.0f ms\n", i, served[i], busy[i].Milliseconds())
	}
	return nil
}
