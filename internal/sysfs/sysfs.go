// Package sysfs spells out the shell commands that give a Linux machine a simulated setting,
// those that undo it, and the udev rule that keeps it. It never runs them.
package sysfs

import (
	"fmt"
	"path"
	"slices"
	"strings"
)

// Steps say how to make a change. Every command is one line for a POSIX shell, run as root.
type Steps struct {
	Commands, Undo []string
	// UdevRule keeps the change across a reboot, in the file UdevPath. Unless the target is
	// a link under /dev/disk, it has SERIAL in place of the disk's serial number.
	UdevRule, UdevPath string
	// Keep writes that file on the machine, with the serial numbers filled in.
	Keep []string
	// Notes are sentences for whoever runs the commands.
	Notes []string
}

// Change returns the steps from one setting to another. There are none if today's kernels lack the new scheduler.
func Change(t Target, before, after Settings) Steps {
	if !Available(after.Scheduler) {
		return Steps{Notes: []string{fmt.Sprintf("Today's kernels have no %s, so there is nothing to apply.", nameOf(after.Scheduler))}}
	}
	s := Steps{Notes: notes(t, before, after)}
	if !t.HasQueueDepth() {
		after.QueueDepth = before.QueueDepth
	}
	forward := writes(before, after)
	if after.Scheduler != before.Scheduler || len(forward) > 1+len(tunables(before, after)) || len(after.IOPrio)+len(after.Weights) == 0 {
		s.Commands, s.Undo = t.commands(forward), t.commands(writes(after, before))
		// At boot the tunables have their defaults, so the rule need not restore any.
		atBoot := before
		atBoot.Scheduler = ""
		s.keep(t, writes(atBoot, after))
	}
	s.Commands = slices.Concat(s.Commands, ioniceCommands(before.IOPrio, after.IOPrio), weightCommands(before.Weights, after.Weights))
	s.Undo = slices.Concat(s.Undo, ioniceCommands(after.IOPrio, before.IOPrio), weightCommands(after.Weights, before.Weights))
	if !Available(before.Scheduler) {
		s.Undo = nil
	}
	return s
}

func (t Target) commands(writes []write) []string {
	var commands []string
	if t.IsIndirect() {
		commands = append(commands, findDisks)
	}
	for _, w := range writes {
		file := "/sys/block/$d/" + w.file
		command := "echo " + w.value + " > " + file
		if w.file == depthFile && !scsiName.MatchString(t.String()) {
			command = "[ ! -e " + file + " ] || " + command
		}
		commands = append(commands, t.forEachDisk(command))
	}
	return commands
}

// keep fills in the udev rule. It matches what the disk is, since sda may be another disk after a reboot.
func (s *Steps) keep(t Target, writes []write) {
	rule := func(match string) string {
		clauses := []string{`ACTION=="add|change"`, `SUBSYSTEM=="block"`, `ENV{DEVTYPE}=="disk"`, match}
		for _, w := range writes {
			clauses = append(clauses, fmt.Sprintf(`ATTR{%s}="%s"`, w.file, w.value))
		}
		return strings.Join(clauses, ", ")
	}
	// Distributions choose a scheduler in rules numbered 60, and the last rule wins.
	s.UdevPath = "/etc/udev/rules.d/99-blksim-" + path.Base(t.String()) + ".rules"
	if link := t.stableLink(); link != "" {
		s.UdevRule = rule(`SYMLINK=="` + link + `"`)
		s.Keep = []string{"echo '" + s.UdevRule + "' > " + s.UdevPath}
		return
	}
	s.UdevRule = rule(`ENV{ID_SERIAL}=="SERIAL"`)
	// A virtual disk may have no serial number, and is then known by its slot.
	const identify = `udevadm info -q property /dev/$d | grep -E '^ID_(SERIAL|PATH)=.' | sort -r`
	if t.IsIndirect() {
		s.Keep = []string{findDisks}
	}
	s.Keep = append(s.Keep, t.forEachDisk(identify+` | sed -E 's#([^=]*)=(.*)#`+rule(`ENV{\1}=="\2"`)+`#;q'`)+" > "+s.UdevPath)
}

func notes(t Target, before, after Settings) []string {
	var notes []string
	note := func(applies bool, format string, args ...any) {
		if applies {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	newDepth := after.QueueDepth != before.QueueDepth
	note(t.String() == Placeholder, "Put the disk's name in place of %s, or give it with --target.", Placeholder)
	note(stackedName.MatchString(t.name), "%s has no scheduler of its own, so the commands set the disks beneath it.", t)
	note(newDepth && !t.HasQueueDepth(), "%s has no queue depth to set, so the simulated depth of %d cannot be applied.", t, after.QueueDepth)
	note(newDepth && t.HasQueueDepth() && !scsiName.MatchString(t.String()),
		"Only SCSI, SAS and SATA disks have a queue depth to set. Any other keeps its own, and will not do as predicted.")
	note(nameOf(after.Scheduler) == "none" && nameOf(before.Scheduler) != "none" && after.NrRequests != 0,
		"Under none, the kernel sets nr_requests to the number of the hardware's tags; %d were simulated.", after.NrRequests)
	note(before.MaxSectorsKB != 0 && after.MaxSectorsKB > before.MaxSectorsKB, "The kernel refuses a max_sectors_kb above the hardware's limit, which is in queue/max_hw_sectors_kb.")
	note(slices.ContainsFunc(after.IOPrio, func(rule string) bool { return !slices.Contains(before.IOPrio, rule) }),
		"ionice changes the processes that run now, and their later children. For later runs, start the program under ionice, or set IOSchedulingClass= in its systemd unit.")
	note(len(after.Weights) > 0, weightNote)
	note(!Available(before.Scheduler), "Today's kernels have no %s to go back to. A reboot undoes the change.", nameOf(before.Scheduler))
	return notes
}

// Text lays the steps out for a terminal.
func (s Steps) Text() string {
	var out strings.Builder
	section := func(title string, commands []string) {
		if len(commands) > 0 {
			fmt.Fprintf(&out, "\n%s\n  %s\n", title, strings.Join(commands, "\n  "))
		}
	}
	section("To try it, as root (blksim changes nothing itself):", s.Commands)
	section("To go back to the baseline:", s.Undo)
	section("To keep it after a reboot, write a udev rule (and remove that file to stop):", s.Keep)
	if len(s.Notes) > 0 {
		out.WriteString("\n" + strings.Join(s.Notes, "\n") + "\n")
	}
	return out.String()
}
