package workload

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"blksim/blockio"
	"blksim/internal/program"
	"blksim/internal/spec"
)

// Priorities gives processes the I/O priorities that captures do not record.
// The zero value gives only those that the kernel gives its own threads.
type Priorities struct {
	byPID  map[int32]blockio.Priority
	byName map[string]blockio.Priority
	// beneath, if not nil, holds where these rules say nothing.
	beneath *Priorities
}

// Over returns the rules laid over some others. Even a rule for a name then overrides one of those for a pid.
func (p Priorities) Over(beneath Priorities) Priorities {
	if beneath.byPID != nil {
		p.beneath = &beneath
	}
	return p
}

// ParsePriorities reads rules such as 1234=rt:4 and rsync=idle. Of two rules for one process, the later wins.
func ParsePriorities(rules []string) (Priorities, error) {
	if len(rules) == 0 {
		return Priorities{}, nil
	}
	p := Priorities{byPID: map[int32]blockio.Priority{}, byName: map[string]blockio.Priority{}}
	for _, rule := range rules {
		subject, class := SplitRule(rule)
		priority, ok := parsePriority(class)
		if subject == "" || !ok {
			return Priorities{}, spec.Errorf("ioprio %q: want PID=CLASS or NAME=CLASS, where CLASS is rt:0 to rt:7, be:0 to be:7, or idle", rule)
		}
		if pid, err := strconv.ParseInt(subject, 10, 32); err == nil {
			p.byPID[int32(pid)] = priority
		} else {
			p.byName[subject] = priority
		}
	}
	return p, nil
}

// SplitRule cuts a rule at its last "=", since a name may have one too. The subject is empty if there is none.
func SplitRule(rule string) (subject, value string) {
	cut := strings.LastIndexByte(rule, '=')
	return rule[:max(cut, 0)], rule[cut+1:]
}

// FitsInRule reports whether a process's name can stand in a rule. A number would be taken for a pid.
func FitsInRule(name string) bool {
	return strings.Trim(name, "+-0123456789") != "" && !strings.ContainsFunc(name, unicode.IsControl)
}

func parsePriority(text string) (blockio.Priority, bool) {
	name, levelText, hasLevel := strings.Cut(strings.ToLower(strings.TrimSpace(text)), ":")
	class, known := map[string]blockio.Class{
		"rt": blockio.RealTime, "realtime": blockio.RealTime,
		"be": blockio.BestEffort, "best-effort": blockio.BestEffort,
		"idle": blockio.Idle,
	}[name]
	level := blockio.Priority{}.Level()
	if class == blockio.Idle {
		level = 7
	}
	if hasLevel {
		var err error
		if level, err = strconv.Atoi(levelText); err != nil {
			return blockio.Priority{}, false
		}
	}
	return blockio.NewPriority(class, level), known && level >= 0 && level <= 7
}

// journalPriority is the default of ext4's journal_ioprio. Under bfq it denies the journal the boost that new processes get.
var journalPriority = blockio.NewPriority(blockio.BestEffort, 3)

// Apply sets r's priority if a rule names its pid or, failing that, its process.
func (p Priorities) Apply(r *blockio.Request) {
	if strings.HasPrefix(r.Process, "jbd2/") && r.Priority == (blockio.Priority{}) {
		r.Priority = journalPriority
	}
	if p.beneath != nil {
		p.beneath.Apply(r)
	}
	if p.byPID == nil {
		return
	}
	if priority, ok := p.byPID[r.PID]; ok {
		r.Priority = priority
	} else if priority, ok := p.byName[r.Process]; ok {
		r.Priority = priority
	}
}

// forRun returns Apply for one run's requests, in which io_uring's workers have the priority of the thread that they work for.
func (p Priorities) forRun() func(*blockio.Request) {
	if p.byPID == nil {
		return p.Apply
	}
	given := maps.Clone(p.byPID)
	return func(r *blockio.Request) {
		if owner, ok := program.RingOwner(r.Process); ok {
			if priority, ok := given[owner]; ok {
				r.Priority = priority
			}
		}
		captured := r.Priority
		if p.Apply(r); r.Priority != captured {
			given[r.PID] = r.Priority
		}
	}
}

// Unused returns the pids and names in the rules that a trace does not have.
func (p Priorities) Unused(t *Trace) []string { return unusedIn(t, p.byPID, p.byName) }

func unusedIn[T any](t *Trace, byPID map[int32]T, byName map[string]T) (unused []string) {
	for pid := range byPID {
		if !t.HasPID(pid) {
			unused = append(unused, strconv.Itoa(int(pid)))
		}
	}
	for name := range byName {
		if !t.HasProcess(name) {
			unused = append(unused, name)
		}
	}
	slices.Sort(unused)
	return unused
}
