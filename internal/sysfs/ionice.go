package sysfs

import (
	"fmt"
	"slices"
	"strconv"

	"blksim/blockio"
	"blksim/internal/safetext"
	"blksim/internal/workload"
)

// ioniceCommands returns what turns one list of --ioprio rules into another.
func ioniceCommands(from, to []string) []string {
	var commands []string
	for _, rule := range from {
		if !slices.ContainsFunc(to, func(other string) bool { return subjectOf(other) == subjectOf(rule) }) {
			commands = append(commands, ionice(subjectOf(rule), "-c 0"))
		}
	}
	for _, rule := range to {
		if !slices.Contains(from, rule) {
			commands = append(commands, ionice(subjectOf(rule), ioniceFlags(rule)))
		}
	}
	return commands
}

func subjectOf(rule string) string {
	subject, _ := workload.SplitRule(rule)
	return subject
}

func ioniceFlags(rule string) string {
	r := blockio.Request{Process: "any"}
	priorities, _ := workload.ParsePriorities([]string{r.Process + rule[len(subjectOf(rule)):]}) // The rule has been simulated, so it is valid.
	priorities.Apply(&r)
	if r.Priority.Class() == blockio.Idle {
		return "-c 3"
	}
	return fmt.Sprintf("-c %d -n %d", r.Priority.Class().Rank()+1, r.Priority.Level())
}

// ionice finds a name's threads in /proc, since each thread has its own priority and pgrep would read the name as a pattern.
func ionice(subject, flags string) string {
	if pid, err := strconv.ParseUint(subject, 10, 31); err == nil {
		return fmt.Sprintf("ionice %s -p %d", flags, pid)
	}
	name := safetext.Shell(safetext.Terminal(subject))
	return fmt.Sprintf("grep -lsxF -e %s /proc/[0-9]*/task/*/comm | cut -d/ -f5 | xargs -rn1 ionice %s -p", name, flags)
}
