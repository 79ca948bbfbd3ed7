package postmark

import "slices"

// A reservation window starts at firstWindow blocks, and doubles each time that most of it has been used.
const firstWindow, largestWindow = 8, 1027

// reserving is ext2 on 2.6.24. A file that is open for writing has a window of blocks to itself,
// used or free, so that two files that grow in one place take turns by windows and not by pages.
type reserving struct {
	*ext2
	windows []window
}

type window struct {
	extent
	owner *file
	used  int64
}

// allocateFor is allocate for a file that is being written.
func (r *reserving) allocateFor(f *file, goal, want int64) extent {
	w := r.windowOf(f)
	start := r.nextFree(w, goal)
	if start < 0 {
		// Where only reserved blocks or scraps are left, they are taken all the same.
		return r.allocate(goal, want)
	}
	if start < w.start || start >= w.end() {
		w.extent, w.used = extent{start, w.nextSize()}, 0
	}
	end := w.end()
	if other := r.othersWindow(w, start, end); other != nil {
		end = other.start
	}
	got := r.allocate(start, min(want, end-start))
	w.used += got.blocks
	return got
}

func (r *reserving) windowOf(f *file) *window {
	at := slices.IndexFunc(r.windows, func(w window) bool { return w.owner == f })
	if at < 0 {
		at, r.windows = len(r.windows), append(r.windows, window{owner: f})
	}
	return &r.windows[at]
}

func (w *window) nextSize() int64 {
	if 2*w.used > w.blocks {
		return min(2*w.blocks, largestWindow)
	}
	return max(w.blocks, firstWindow)
}

// nextFree returns the first block from goal on that is neither used nor another file's, or -1. The search does not go back
// within the goal's group, and passes over the other groups unless they could fill half of the window.
func (r *reserving) nextFree(w *window, goal int64) int64 {
	home := r.indexOf(goal)
	start := r.unreserved(r.groupAt(home), w, goal)
	for i := 1; start < 0 && i <= len(r.groups); i++ {
		if g := r.groupAt(home + i); g.freeBlocks > w.nextSize()/2 {
			start = r.unreserved(g, w, g.start)
		}
	}
	return start
}

// unreserved is nextFree within one group.
func (r *reserving) unreserved(g *group, w *window, from int64) int64 {
	for i := g.search(from); i < len(g.free); i = g.search(from) {
		start := max(g.free[i].start, from)
		other := r.othersWindow(w, start, start+1)
		if other == nil {
			return start
		}
		from = other.end()
	}
	return -1
}

// othersWindow returns the first window, other than own, that has any of the blocks from start up to end, or nil.
func (r *reserving) othersWindow(own *window, start, end int64) (first *window) {
	for i := range r.windows {
		if w := &r.windows[i]; w != own && w.start < end && start < w.end() && (first == nil || w.start < first.start) {
			first = w
		}
	}
	return first
}

func (r *reserving) discard(f *file) {
	r.windows = slices.DeleteFunc(r.windows, func(w window) bool { return w.owner == f })
}
