package recording

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// parityLayouts are md's numbers for how parity rotates.
var parityLayouts = []string{"left-asymmetric", "right-asymmetric", "left-symmetric", "right-symmetric"}

// Array returns an md device as a spec that --array takes, or says why there is none.
func (d *Device) Array() (string, error) {
	level := d.Settings["md/level"]
	disks, _ := d.Int("md/raid_disks")
	chunk, _ := d.Int("md/chunk_size")
	layout, _ := d.Int("md/layout")
	switch {
	case d.Kind != MD:
		return "", fmt.Errorf("%s is not an md array", d.Name)
	case disks < 1 || disks > maxDevices:
		return "", fmt.Errorf("%s has no usable count of members", d.Name)
	case level == "linear":
		return fmt.Sprintf("jbod:disks=%d", disks), nil
	}
	spec := fmt.Sprintf("%s:disks=%d", level, disks)
	if level != "raid1" {
		spec += fmt.Sprintf(",chunk=%dk", chunk>>10)
	}
	// RAID 10 packs its near copies, its far copies, and whether those are offset.
	near, far, offset := layout&0xff, layout>>8&0xff, layout>>16&1 == 1
	switch {
	case level == "raid0":
		return spec, nil
	case level == "raid1", level == "raid4":
	case (level == "raid5" || level == "raid6") && layout >= 0 && layout < int64(len(parityLayouts)):
		spec += ",layout=" + parityLayouts[layout]
	case level == "raid10" && far == 1:
		spec += fmt.Sprintf(",layout=n%d", near)
	case level == "raid10" && near == 1 && offset:
		spec += fmt.Sprintf(",layout=o%d", far)
	case level == "raid10" && near == 1:
		spec += fmt.Sprintf(",layout=f%d", far)
	default:
		return "", fmt.Errorf("%s is %s with md's layout %d, which blksim cannot map", d.Name, level, layout)
	}
	var failed []string
	for slot := range int(disks) {
		if !slices.ContainsFunc(d.Members, func(m Member) bool { return m.Slot == slot && m.works() }) {
			failed = append(failed, strconv.Itoa(slot))
		}
	}
	if len(failed) > 0 {
		spec += ",failed_disks=" + strings.Join(failed, "+")
	}
	return spec, nil
}

func (m Member) works() bool { return strings.Contains(m.State, "in_sync") }

// Disks returns the devices beneath d that have commands of their own, or d itself if it is one.
// Those of an md array are its working members, in the order of their slots.
func (s *System) Disks(d *Device) []*Device {
	var disks []*Device
	for all, i := []*Device{d}, 0; i < len(all); i++ {
		above := all[i]
		if len(above.Members) == 0 || above.HardwareQueues > 0 {
			disks = append(disks, above)
			continue
		}
		for _, m := range above.Members {
			if below := s.Device(m.Device); below != nil && !slices.Contains(all, below) && (above.Kind != MD || m.works()) {
				all = append(all, below)
			}
		}
	}
	return disks
}
