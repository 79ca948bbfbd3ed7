package bfq

// tree is a red-black tree of queues and groups, in which equal keys keep their order
// of insertion. It is not a library's tree because the kernel's choice of queue
// depends on this very shape: see firstStarted.
type tree struct{ root *node }

type node struct {
	parent *node
	child  [2]*node // by side
	key    virtualTime
	// earliest is the least start in the subtree.
	start, earliest virtualTime
	holder          *booking
	red             bool
}

// The sides of a node.
const (
	lowSide = iota
	highSide
)

func (n *node) isRed() bool { return n != nil && n.red }

func (n *node) side() int {
	if n.parent.child[highSide] == n {
		return highSide
	}
	return lowSide
}

// end returns the lowest or highest node of a subtree.
func (n *node) end(side int) *node {
	for n.child[side] != nil {
		n = n.child[side]
	}
	return n
}

// summarise recomputes earliest, and reports whether it changed.
func (n *node) summarise() bool {
	before, earliest := n.earliest, n.start
	for _, c := range n.child {
		if c != nil && earliest.after(c.earliest) {
			earliest = c.earliest
		}
	}
	n.earliest = earliest
	return earliest != before
}

func (t *tree) empty() bool { return t.root == nil }

// firstStarted returns a node with a low key among those that start by now; there must be one.
// It ought to be the lowest. But once the kernel's descent has passed a
// candidate it never turns upwards again, and so it can miss a better one.
func (t *tree) firstStarted(now virtualTime) (found *node) {
	for n := t.root; ; {
		if !n.start.after(now) {
			found = n
		}
		switch low := n.child[lowSide]; {
		case low != nil && !low.earliest.after(now):
			n = low
		case found == nil:
			n = n.child[highSide]
		default:
			return found
		}
	}
}

// nearest returns the node whose key is closest to key, or nil.
func (t *tree) nearest(key virtualTime) (found *node) {
	var least virtualTime
	for n := t.root; n != nil; n = n.child[n.sideFor(key)] {
		if distance := max(n.key-key, key-n.key); found == nil || distance < least {
			found, least = n, distance
		}
	}
	return found
}

func (n *node) sideFor(key virtualTime) int {
	if n.key.after(key) {
		return lowSide
	}
	return highSide
}

func (t *tree) insert(n *node, holder *booking, key, start virtualTime) {
	*n = node{key: key, start: start, earliest: start, holder: holder, red: true}
	place := &t.root
	for at := t.root; at != nil; at = *place {
		if at.earliest.after(start) {
			at.earliest = start
		}
		n.parent, place = at, &at.child[at.sideFor(key)]
	}
	*place = n

	for n.parent.isRed() {
		parent, grandparent := n.parent, n.parent.parent
		side := parent.side()
		if uncle := grandparent.child[1-side]; uncle.isRed() {
			parent.red, uncle.red, grandparent.red = false, false, true
			n = grandparent
			continue
		}
		if n.side() != side {
			t.lift(n)
			parent = n
		}
		t.lift(parent)
		parent.red, grandparent.red = false, true
		break
	}
	t.root.red = false
}

func (t *tree) remove(n *node) {
	if n.child[lowSide] == nil || n.child[highSide] == nil {
		t.unlink(n)
		return
	}
	// The successor leaves its own place, and then takes n's.
	successor := n.child[highSide].end(lowSide)
	t.unlink(successor)
	t.replace(n, successor)
	successor.child, successor.red, successor.earliest = n.child, n.red, n.earliest
	for _, c := range n.child {
		if c != nil {
			c.parent = successor
		}
	}
	t.resummarise(successor)
}

// unlink removes a node that has at most one child.
func (t *tree) unlink(n *node) {
	parent, child, side := n.parent, n.child[lowSide], lowSide
	if child == nil {
		child = n.child[highSide]
	}
	if parent != nil {
		side = n.side()
	}
	t.replace(n, child)
	t.resummarise(parent)
	if child != nil {
		child.red = false
	} else if !n.red && parent != nil {
		t.restoreHeight(parent, side)
	}
}

// restoreHeight makes up for a black node lost from one side of parent.
func (t *tree) restoreHeight(parent *node, side int) {
	sibling := parent.child[1-side]
	if sibling.red {
		t.lift(sibling)
		sibling.red, parent.red = false, true
		sibling = parent.child[1-side]
	}
	near, far := sibling.child[side], sibling.child[1-side]
	switch {
	case far.isRed():
	case near.isRed():
		t.lift(near)
		sibling, far = near, sibling
	default:
		sibling.red = true
		if parent.red || parent.parent == nil {
			parent.red = false
		} else {
			t.restoreHeight(parent.parent, parent.side())
		}
		return
	}
	t.lift(sibling)
	sibling.red, parent.red, far.red = parent.red, false, false
}

// lift rotates n above its parent.
func (t *tree) lift(n *node) {
	parent, side := n.parent, n.side()
	inner := n.child[1-side]
	t.replace(parent, n)
	n.child[1-side], parent.parent = parent, n
	if parent.child[side] = inner; inner != nil {
		inner.parent = parent
	}
	n.earliest = parent.earliest
	parent.summarise()
}

// replace hangs with, which may be nil, where old hung.
func (t *tree) replace(old, with *node) {
	if old.parent == nil {
		t.root = with
	} else {
		old.parent.child[old.side()] = with
	}
	if with != nil {
		with.parent = old.parent
	}
}

func (t *tree) resummarise(from *node) {
	for n := from; n != nil && n.summarise(); {
		n = n.parent
	}
}
