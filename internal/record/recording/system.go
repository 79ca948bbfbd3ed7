package recording

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"blksim/blktrace"
	"blksim/blockio"
)

// System is the machine as it was when a recording began.
type System struct {
	Kernel   string `json:"kernel"`
	Hostname string `json:"hostname,omitempty"`
	CPUs     int    `json:"cpus"`
	// Target is what the user asked to record, and Resolution how that led to the first of Devices.
	Target     string   `json:"target,omitempty"`
	Resolution []string `json:"resolution,omitempty"`
	// Devices starts with the one whose requests are replayed. The rest lie beneath it.
	Devices []Device `json:"devices"`
	// AvailableMemory is in bytes, and is what the ratios in VM are shares of.
	AvailableMemory int64 `json:"available_memory"`
	// VM holds the files of /proc/sys/vm that govern writeback.
	VM map[string]string `json:"vm,omitempty"`
}

// The kinds of device.
const (
	Disk = "disk"
	MD   = "md"
	DM   = "dm"
)

// Device is a whole block device.
type Device struct {
	// Name is the kernel's, such as sda or dm-3, and Label a dm device's name under /dev/mapper.
	Name    string `json:"name"`
	Label   string `json:"label,omitempty"`
	Kind    string `json:"kind"`
	Major   uint32 `json:"major"`
	Minor   uint32 `json:"minor"`
	Sectors int64  `json:"sectors"`
	Model   string `json:"model,omitempty"`
	// HardwareQueues is 0 for a device that has no scheduler and issues no commands.
	HardwareQueues int `json:"hardware_queues"`
	// Settings maps paths under /sys/block/NAME, such as queue/nr_requests, to their contents.
	Settings map[string]string `json:"settings"`
	// Members are what an md or dm device is made of; for md, in the order of their slots.
	Members []Member `json:"members,omitempty"`
}

// Member is the part of one device that another is built on.
type Member struct {
	// Device is the Name of a whole device, and Partition that of the part in use, if it is one.
	Device    string `json:"device"`
	Partition string `json:"partition,omitempty"`
	// Start is the sector of Device at which the partition, and then md's data, begins.
	Start int64 `json:"start"`
	// Slot is the place in an md array; -1 for a spare, and under dm.
	Slot int `json:"slot"`
	// State is md's, such as in_sync or faulty.
	State string `json:"state,omitempty"`
}

// Main returns the device whose requests are replayed.
func (s *System) Main() *Device { return &s.Devices[0] }

// Device finds a device by its name, its label or its number, as in "8,0". It returns nil if there is none.
func (s *System) Device(name string) *Device {
	name = strings.TrimPrefix(strings.TrimPrefix(name, "/dev/"), "mapper/")
	for i := range s.Devices {
		if d := &s.Devices[i]; name != "" && (d.Name == name || d.Label == name || d.Number().String() == strings.Replace(name, ":", ",", 1)) {
			return d
		}
	}
	return nil
}

// WritebackBacklog returns how much can be dirtied, once writeback has begun, before the kernel
// slows writers down. It is 0 if that is not known.
func (s *System) WritebackBacklog() blockio.Sector {
	threshold := func(name string) float64 {
		bytes, _ := strconv.ParseUint(s.VM[name+"_bytes"], 10, 50)
		percent, _ := strconv.ParseUint(s.VM[name+"_ratio"], 10, 7)
		return cmp.Or(float64(bytes), float64(percent)/100*float64(s.AvailableMemory))
	}
	limit, background := threshold("dirty"), threshold("dirty_background")
	if background >= limit || background == 0 {
		background = limit / 2
	}
	// Writers run free up to half way between the two, and are steered to half way through the rest.
	return blockio.Sector(max(limit-background, 0) * 3 / 4 / blockio.SectorSize)
}

// Number returns the number that the device's events carry.
func (d *Device) Number() blktrace.Device { return blktrace.NewDevice(d.Major, d.Minor) }

// Int returns a numeric setting, and whether the device had it.
func (d *Device) Int(path string) (int64, bool) {
	value, err := strconv.ParseInt(d.Settings[path], 10, 64)
	return value, err == nil
}

// Scheduler returns the name of the scheduler in use, or "" for a device that cannot have one.
func (d *Device) Scheduler() string {
	_, rest, _ := strings.Cut(d.Settings["queue/scheduler"], "[")
	name, _, _ := strings.Cut(rest, "]")
	return name
}

// Tunables returns the scheduler's settings by their names in sysfs.
func (d *Device) Tunables() map[string]string {
	tunables := map[string]string{}
	for path, value := range d.Settings {
		if name, found := strings.CutPrefix(path, "queue/iosched/"); found {
			tunables[name] = value
		}
	}
	return tunables
}

// Describe returns a line such as "sda (8,0; ST4000NM0035, mq-deadline)".
func (d *Device) Describe() string {
	var details []string
	for _, detail := range []string{d.Label, d.Model, d.Settings["md/level"], d.Scheduler()} {
		if detail != "" {
			details = append(details, detail)
		}
	}
	if len(details) == 0 {
		return fmt.Sprintf("%s (%v)", d.Name, d.Number())
	}
	return fmt.Sprintf("%s (%v; %s)", d.Name, d.Number(), strings.Join(details, ", "))
}

// Header is a recording's first member.
type Header struct {
	FormatVersion int       `json:"format_version"`
	Blksim        string    `json:"blksim"`
	Started       time.Time `json:"started"`
	Anonymised    bool      `json:"anonymised"`
	System        System    `json:"system"`
}

// Summary is a recording's last member. One that was cut short has none.
type Summary struct {
	// Ended says what stopped the recording.
	Ended    string `json:"ended"`
	Duration int64  `json:"duration_ns"`
	// Requests counts the submissions to the main device.
	Requests int64 `json:"requests"`
	Events   int64 `json:"events"`
	// Dropped counts the events that the kernel had no room for.
	Dropped int64 `json:"dropped"`
}
