// Package raidtest draws arrays for property tests.
package raidtest

import (
	"fmt"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/raidmap"
)

// Spec draws a valid array spec of any level, with small chunks and sometimes failed members.
func Spec(t *rapid.T) string {
	level := rapid.SampledFrom([]string{"raid5", "raid6", "raid10", "raid0", "raid1", "raid4", "jbod", "single"}).Draw(t, "level")
	if level == "single" {
		return level
	}
	fewest := map[string]int{"jbod": 1, "raid0": 1, "raid1": 2, "raid10": 2, "raid4": 3, "raid5": 3, "raid6": 4}[level]
	disks := rapid.OneOf(rapid.IntRange(fewest, 9), rapid.IntRange(fewest, 64)).Draw(t, "disks")
	text := fmt.Sprintf("%s:disks=%d", level, disks)
	if level != "jbod" {
		text += fmt.Sprintf(",chunk=%dk", 4*rapid.IntRange(1, 3).Draw(t, "pages"))
	}
	redundancy := map[string]int{"raid1": disks - 1, "raid4": 1, "raid5": 1, "raid6": 2}[level]
	switch level {
	case "raid5", "raid6":
		text += ",layout=" + rapid.SampledFrom([]string{"left-symmetric", "left-asymmetric", "right-symmetric", "right-asymmetric"}).Draw(t, "layout")
	case "raid10":
		copies := rapid.IntRange(2, min(disks, 3)).Draw(t, "copies")
		text += fmt.Sprintf(",layout=%s%d", rapid.SampledFrom([]string{"n", "o", "f"}).Draw(t, "layout"), copies)
		redundancy = copies - 1
	}
	separator := ",failed_disks="
	for _, disk := range rapid.SliceOfNDistinct(rapid.IntRange(0, disks-1), 0, redundancy, rapid.ID).Draw(t, "failed") {
		text, separator = fmt.Sprint(text, separator, disk), "+"
	}
	return text
}

// Parse reads a spec that must be valid.
func Parse(t interface{ Fatal(...any) }, text string) *raidmap.Array {
	a, err := raidmap.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// Array draws an array over small members, and returns it with its capacity.
func Array(t *rapid.T) (*raidmap.Array, blockio.Sector) {
	member := blockio.Sector(rapid.IntRange(100, 200).Draw(t, "member"))
	a := Parse(t, Spec(t)).Sized(member)
	return a, a.Capacity(member)
}
