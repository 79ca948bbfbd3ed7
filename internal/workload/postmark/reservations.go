package postmark

import "slices"

// A reservation window starts at firstWindow blocks, and doubles each time that it is used up.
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
}

// allocateFor is allocate for a file that is being written.
func (r *reserving) allocateFor(f *file, goal, want int64) extent {
	for range r.windows {
		other := r.othersWindow(f, r.firstFree(goal), 1)
		if other == nil {
			break
		}
		goal = other.end()
	}
	got := r.allocate(goal, want)
	// Where only reserved blocks are left, they are taken all the same.
	if other := r.othersWindow(f, got.start, got.blocks); other != nil && other.start > got.start {
		r.groupOf(got.start).release(extent{other.start, got.end() - other.start})
		got.blocks = other.start - got.start
	}
	r.reserve(f, got)
	return got
}

// othersWindow returns the first window of another file that overlaps some blocks, or nil.
func (r *reserving) othersWindow(f *file, start, blocks int64) (first *window) {
	for i := range r.windows {
		if w := &r.windows[i]; w.owner != f && w.start < start+blocks && start < w.end() && (first == nil || w.start < first.start) {
			first = w
		}
	}
	return first
}

// reserve moves a file's window on, if its latest blocks go beyond it.
func (r *reserving) reserve(f *file, got extent) {
	size := int64(firstWindow)
	for _, w := range r.windows {
		if w.owner != f {
			continue
		}
		if w.start <= got.start && got.end() <= w.end() {
			return
		}
		size = min(2*w.blocks, largestWindow)
	}
	r.discard(f)
	r.windows = append(r.windows, window{extent{got.start, max(size, got.blocks)}, f})
}

func (r *reserving) discard(f *file) {
	r.windows = slices.DeleteFunc(r.windows, func(w window) bool { return w.owner == f })
}
