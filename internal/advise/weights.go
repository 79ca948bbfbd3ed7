package advise

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

	"blksim/blockio"
	"blksim/internal/stats"
	"blksim/internal/workload"
)

// weightStep is the factor by which a cgroup's weight is raised or lowered.
const weightStep = 10

// reweighting is a change of one cgroup's io.bfq.weight. The zero value is none.
type reweighting struct {
	path     string
	from, to int
}

// rules returns it as --cgroup takes it.
func (w reweighting) rules() []string {
	if w.path == "" {
		return nil
	}
	return []string{w.path + "=" + strconv.Itoa(w.to)}
}

// weights returns the candidates that give one cgroup a larger or a smaller share under bfq.
func (s *search) weights() (all []candidate) {
	for _, change := range s.reweightings() {
		for _, c := range s.leading("bfq") {
			c.weight = change
			all = append(all, c)
		}
	}
	return all
}

// reweightings raises each group that a favoured program is in, and lowers those of the others.
// A group that holds them all gains nothing by either.
func (s *search) reweightings() (changes []reweighting) {
	programs, favoured := s.rivals()
	for _, p := range programs {
		for group := s.capture.CgroupOf(p.Name); group != nil; group = group.Parent {
			change := reweighting{group.Path, group.Weight, max(group.Weight/weightStep, workload.LeastWeight)}
			if favoured(p) {
				change.to = min(group.Weight*weightStep, workload.MostWeight)
			}
			outside := func(other *stats.Program) bool { return !within(s.capture.CgroupOf(other.Name), group.Path) }
			if change.to != change.from && slices.ContainsFunc(programs, outside) && !strings.ContainsFunc(group.Path, unicode.IsControl) {
				changes = append(changes, change)
			}
		}
	}
	return changes
}

func within(group *blockio.Cgroup, path string) bool {
	return group != nil && (group.Path == path || within(group.Parent, path))
}

// noteUnseenCgroups says what advice on bfq takes for granted, where the capture cannot show it.
func (a *adviser) noteUnseenCgroups(o *outcome) {
	if mustSpec(o.scheduler).Name == "bfq" && a.capture.Info.System == nil && a.space.cgroups == nil && len(a.mainPrograms()) > 1 {
		a.note("This assumes that the programs share one I/O cgroup, as they do unless /sys/fs/cgroup/cgroup.subtree_control lists io. " +
			"Across cgroups bfq goes by weights and ignores ionice. blksim record captures the groups, or --cgroup NAME=/PATH gives them.")
	}
}
