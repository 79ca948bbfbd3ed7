package validate

import (
	"maps"
	"slices"
	"strconv"

	"blksim/internal/program"
	"blksim/internal/workload"
)

// direction is the way in which a fault suggests that a process's priority differs from the model's.
type direction uint8

const (
	lower direction = iota
	higher
)

type suspect struct {
	direction
	pid  int32
	name string
}

// blame counts a trial's faults by process. A nil one counts nothing.
type blame map[suspect]int

func (b blame) note(s suspect) {
	if b != nil {
		b[s]++
	}
}

// worst returns the name or the pid that is most to blame, as a rule spells it, or "".
func (b blame) worst(d direction, byPID bool, passOver func(who string) bool) string {
	faults := map[string]int{}
	for s, count := range b {
		who := s.name
		if byPID {
			who = strconv.Itoa(int(s.pid))
		}
		if s.direction == d && !program.IsKernel(s.name) && (byPID || workload.FitsInRule(who)) && !passOver(who) {
			faults[who] += count
		}
	}
	if len(faults) == 0 {
		return ""
	}
	return slices.MaxFunc(slices.Sorted(maps.Keys(faults)), func(a, b string) int { return faults[a] - faults[b] })
}
