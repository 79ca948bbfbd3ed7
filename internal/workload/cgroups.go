package workload

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/program"
	"blksim/internal/spec"
)

// The kernel's values of io.bfq.weight.
const LeastWeight, DefaultWeight, MostWeight = 1, 100, 1000

// deepestCgroup is far beyond what any system makes, and bounds the work for each request.
const deepestCgroup = 32

// Cgroups puts processes in cgroups, and changes the groups' weights. The zero value leaves both as they were captured.
type Cgroups struct {
	byPID   map[int32]string
	byName  map[string]string
	weights map[string]int
}

// ParseCgroups reads rules such as rsync=/batch, 1234=/batch/backup and /batch=10. Of two rules for one subject, the later wins.
func ParseCgroups(rules []string) (Cgroups, error) {
	if len(rules) == 0 {
		return Cgroups{}, nil
	}
	c := Cgroups{map[int32]string{}, map[string]string{}, map[string]int{}}
	for _, rule := range rules {
		weighted, value := SplitRule(rule)
		weighted = path.Clean(weighted)
		subject, group, isMove := strings.Cut(rule, "=/")
		weight, err := strconv.Atoi(value)
		switch group = path.Clean("/" + group); {
		case path.IsAbs(weighted) && weighted != "/" && err == nil && weight >= LeastWeight && weight <= MostWeight:
			c.weights[weighted] = weight
		case !isMove || subject == "" || subject[0] == '/' || strings.Count(group, "/") > deepestCgroup:
			return Cgroups{}, spec.Errorf("cgroup %q: want NAME=/PATH or PID=/PATH, or /PATH=WEIGHT with a weight from %d to %d", rule, LeastWeight, MostWeight)
		default:
			if pid, err := strconv.ParseInt(subject, 10, 32); err == nil {
				c.byPID[int32(pid)] = group
			} else {
				c.byName[subject] = group
			}
		}
	}
	return c, nil
}

// ForRun returns the function that gives each of one run's requests its cgroup. A group that a rule names
// keeps the place and the weight that it has among the captured ones.
func (c Cgroups) ForRun(captured []*blockio.Cgroup) func(*blockio.Request) {
	if c.weights == nil {
		return func(*blockio.Request) {}
	}
	tree := cgroupTree{c.weights, map[string]*blockio.Cgroup{}}
	for _, group := range captured {
		tree.adopt(group)
	}
	moved := maps.Clone(c.byPID)
	return func(r *blockio.Request) {
		to := cmp.Or(moved[r.PID], c.byName[r.Process])
		// io_uring's workers are threads of the process that they work for.
		if owner, isWorker := program.RingOwner(r.Process); isWorker && to == "" {
			to = moved[owner]
		}
		if to != "" {
			r.Cgroup, moved[r.PID] = tree.at(to), to
		} else {
			r.Cgroup = tree.adopt(r.Cgroup)
		}
	}
}

// Of returns the cgroup that the rules give a process's name, or else the last that it had in a trace. It is nil for the root.
func (c Cgroups) Of(name string, t *Trace) *blockio.Cgroup {
	r := blockio.Request{PID: blockio.Unknown, Process: name, Cgroup: t.cgroupOf[name]}
	c.ForRun(t.Description.Cgroups)(&r)
	return r.Cgroup
}

// cgroupTree holds one run's groups by their paths.
type cgroupTree struct {
	weights map[string]int
	byPath  map[string]*blockio.Cgroup
}

func (t *cgroupTree) adopt(captured *blockio.Cgroup) *blockio.Cgroup {
	if captured == nil {
		return nil
	}
	if t.byPath[captured.Path] == nil {
		t.add(captured.Path, t.adopt(captured.Parent), captured.Weight)
	}
	return t.byPath[captured.Path]
}

func (t *cgroupTree) at(name string) *blockio.Cgroup {
	if name != "/" && t.byPath[name] == nil {
		t.add(name, t.at(path.Dir(name)), DefaultWeight)
	}
	return t.byPath[name]
}

func (t *cgroupTree) add(name string, parent *blockio.Cgroup, weight int) {
	t.byPath[name] = &blockio.Cgroup{Path: name, Parent: parent, Weight: cmp.Or(t.weights[name], weight)}
}

// Unused returns the pids, names and paths in the rules that a trace does not have, and that no rule makes.
func (c Cgroups) Unused(t *Trace) []string {
	unused := unusedIn(t, c.byPID, c.byName)
	tree := cgroupTree{byPath: map[string]*blockio.Cgroup{}}
	for _, group := range t.Description.Cgroups {
		tree.adopt(group)
	}
	for _, name := range slices.Concat(slices.Collect(maps.Values(c.byPID)), slices.Collect(maps.Values(c.byName))) {
		tree.at(name)
	}
	for name := range c.weights {
		if tree.byPath[name] == nil {
			unused = append(unused, name)
		}
	}
	slices.Sort(unused)
	return unused
}
