package recording

import (
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"sync"

	"blksim/blockio"
)

const (
	// defaultWeight and mostWeight are the kernel's, for io.bfq.weight.
	defaultWeight, mostWeight = 100, 1000
	maxCgroupDepth            = 32
)

// IOGroup is a cgroup that has the I/O controller.
type IOGroup struct {
	Path string `json:"path"`
	// Weight is its io.bfq.weight, or 0 if the kernel did not say.
	Weight int `json:"weight,omitzero"`
	// Limited says that io.max, io.latency or io.cost may hold its requests back.
	Limited bool `json:"limited,omitzero"`
}

// placement gives the groups that the requests of a cgroup are in, the outermost first.
type placement struct {
	ID     uint64    `json:"id"`
	Groups []IOGroup `json:"groups"`
}

// Hierarchy holds the I/O groups that a recording has shown so far. It is safe for concurrent use.
type Hierarchy struct {
	lock    sync.Mutex
	byID    map[uint64]*blockio.Cgroup
	byPath  map[string]*blockio.Cgroup
	limited []string
}

// Of returns the group that an event's Cgroup stands for, or nil for the root.
func (h *Hierarchy) Of(id uint64) *blockio.Cgroup {
	h.lock.Lock()
	defer h.lock.Unlock()
	return h.byID[id]
}

// Limited returns the paths of the groups whose requests may be held back.
func (h *Hierarchy) Limited() []string {
	h.lock.Lock()
	defer h.lock.Unlock()
	return slices.Clone(h.limited)
}

// add reads a member. A group keeps the parent and the weight that it was first given.
func (h *Hierarchy) add(content []byte) error {
	var placements []placement
	if err := json.Unmarshal(content, &placements); err != nil {
		return err
	}
	h.lock.Lock()
	defer h.lock.Unlock()
	if h.byID == nil {
		h.byID, h.byPath = map[uint64]*blockio.Cgroup{}, map[string]*blockio.Cgroup{}
	}
	for _, p := range placements {
		// Past the limit, requests count as the root's.
		if h.byID[p.ID] != nil || max(len(h.byID), len(h.byPath)) >= maxCgroups {
			continue
		}
		var inner *blockio.Cgroup
		for _, g := range p.Groups {
			if g.Weight < 0 || g.Weight > mostWeight || len(g.Path) < 2 || len(g.Path) > maxTextBytes || g.Path != path.Clean("/"+g.Path) {
				return fmt.Errorf("%.80q with weight %d is not a cgroup", g.Path, g.Weight)
			}
			inner = h.group(g, inner)
		}
		h.byID[p.ID] = inner
	}
	return nil
}

// group returns the group with g's path. One that would lie too deep counts as its parent.
func (h *Hierarchy) group(g IOGroup, parent *blockio.Cgroup) *blockio.Cgroup {
	if known := h.byPath[g.Path]; known != nil {
		return known
	}
	depth := 0
	for above := parent; above != nil; above = above.Parent {
		depth++
	}
	if depth == maxCgroupDepth {
		return parent
	}
	if g.Weight == 0 {
		g.Weight = defaultWeight
	}
	if g.Limited {
		h.limited = append(h.limited, g.Path)
	}
	h.byPath[g.Path] = &blockio.Cgroup{Path: g.Path, Parent: parent, Weight: g.Weight}
	return h.byPath[g.Path]
}
