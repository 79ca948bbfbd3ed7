package trace

import (
	"regexp"
	"slices"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/limit"
)

// filter applies the Options that choose among requests.
type filter struct {
	options Options
	process *regexp.Regexp
	// matches remembers the pattern's answers, since few names recur endlessly.
	matches map[string]bool
	// plugCut holds the threads whose latest plug has lost every request so far.
	plugCut map[int32]bool
	// devices are those that were turned down, to list if no other turns up.
	devices []string
	wanted  map[string]bool
}

func newFilter(options Options) *filter {
	f := &filter{options: options, matches: map[string]bool{}, plugCut: map[int32]bool{}, wanted: map[string]bool{}}
	if len(options.Processes) > 0 {
		wildcards := strings.NewReplacer(`\*`, `.*`, `\?`, `.`)
		var patterns []string
		for _, name := range options.Processes {
			patterns = append(patterns, wildcards.Replace(regexp.QuoteMeta(cleanName(name))))
		}
		f.process = regexp.MustCompile(`(?s)^(?:` + strings.Join(patterns, "|") + `)$`)
	}
	return f
}

func cleanName(name string) string { return strings.ToValidUTF8(name, "\uFFFD") }

func (f *filter) wantsDevice(name string) bool {
	if f.options.Device == "" {
		return true
	}
	wanted, known := f.wanted[name]
	if !known {
		normal := strings.NewReplacer(":", ",", " ", "", "/dev/", "")
		wanted = strings.EqualFold(normal.Replace(name), normal.Replace(f.options.Device))
		if len(f.wanted) < limit.Remembered {
			f.wanted[name] = wanted
			if !wanted && name != "" {
				f.devices = append(f.devices, name)
			}
		}
	}
	return wanted
}

func (f *filter) isPast(t blockio.Time) bool { return f.options.To > 0 && t >= f.options.To }

func (f *filter) keeps(t blockio.Time, pid int32, process string, op blockio.Op) bool {
	o := &f.options
	return t >= o.From && !f.isPast(t) &&
		(len(o.PIDs) == 0 || slices.Contains(o.PIDs, pid)) &&
		(len(o.Ops) == 0 || slices.Contains(o.Ops, op)) &&
		(f.process == nil || f.matchesProcess(process))
}

func (f *filter) matchesProcess(name string) bool {
	match, known := f.matches[name]
	if !known {
		if len(f.matches) >= limit.Remembered {
			clear(f.matches)
		}
		match = f.process.MatchString(name)
		f.matches[name] = match
	}
	return match
}

// keepsRequest also unmarks a plugged request that has become the first of its plug.
func (f *filter) keepsRequest(r *blockio.Request) bool {
	keep := f.keeps(r.Queued, r.PID, r.Process, r.Op)
	switch {
	case keep && f.plugCut[r.PID]:
		r.Flags &^= blockio.Plugged
		delete(f.plugCut, r.PID)
	case !keep && r.Flags&blockio.Plugged == 0:
		if len(f.plugCut) >= limit.Remembered {
			clear(f.plugCut)
		}
		f.plugCut[r.PID] = true
	}
	return keep
}

func (f *filter) dropsEvent(e *blktrace.Event, deviceID func(blktrace.Device) string) bool {
	return e.Action == blktrace.Message && !f.options.Messages ||
		f.options.Device != "" && !f.wantsDevice(deviceID(e.Device)) || !f.keeps(e.Time, e.PID, e.Text, e.Op())
}
