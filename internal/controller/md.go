package controller

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/bitset"
	"blksim/internal/pool"
	"blksim/internal/raidplan"
	"blksim/internal/spec"
	"blksim/raidmap"
)

// page is the unit in which md updates parity.
const page = 4 * blockio.KiB

func configureMD(s *spec.Spec) builder {
	size := s.Int("stripe_cache_size", 256, 17, 32768, "rows of 4 KiB pages that RAID 4, 5 and 6 keep in memory")
	level := s.Int("rmw_level", 1, 0, 2, "read-modify-write: 0 never, 1 when it reads less, 2 also in a tie")
	discards := s.Bool("devices_handle_discard_safely", false, "pass discards on to the members of RAID 4, 5 and 6")
	intent := readIntent(s)
	return func(clock *blockio.Clock, array *raidmap.Array, members []blockio.Device) blockio.Device {
		balance := mdMirror
		if array.Level() == "raid10" {
			balance = mdStripedMirror
		}
		e := newEngine(clock, array, members, balance)
		// md has no queue of its own, so it takes whatever it is given.
		e.info.MaxDepth = 0
		var device blockio.Device = e
		if array.Parities() > 0 {
			// Parity is right after a discard only if the members then read as zeros, which md cannot check.
			e.dropsDiscards = !discards
			e.planner.Update = [...]raidplan.Update{raidplan.Reconstruct, raidplan.FewestReads, raidplan.PreferModify}[level]
			// md enlarges the cache to hold four stripes.
			device = newStripeCache(e, max(size, int(4*array.Chunk()/page)))
		}
		if array.Parities() > 0 || array.CopyCount() > 1 {
			device = newIntentGate(device, e, intent)
		}
		return &mdArray{Device: newMDFlusher(device), engine: e}
	}
}

// stripeCache is md's path for writes to an array with parity. Writes that meet
// in a row of pages share one parity update, and pages that are still in memory
// are not read again. Everything else goes straight to the engine.
type stripeCache struct {
	*engine
	rows lru[pageRow]
	// size is the most rows in memory, and busy how many have writes.
	size, busy int
	// blocked holds the writes that are waiting for rows.
	blocked pool.Queue[*mdWrite]
	// ready rows start once this instant's writes have all arrived. Delayed rows
	// are given time to fill: they start when no other row that had to read is left.
	ready, delayed []*entry[pageRow]
	prereading     int
	timer          blockio.Timer

	writes    table[mdWrite]
	updates   table[update]
	plan      planFunc
	onUpdated func(*blockio.Request)
}

// pageRow is one page from each member.
type pageRow struct {
	cached bitset.Set
	// next collects the writes that arrive while current is on its way to the members.
	current, next rowWrites
	state         rowState
	// listed says that it is in the delayed list, where it stays even if it fills up and starts.
	listed bool
}

type rowState uint8

const (
	rowIdle rowState = iota
	rowReady
	rowDelayed
	rowUpdating
)

type rowWrites struct {
	// whole are the columns that are written over entirely.
	written, whole bitset.Set
	flags          blockio.Flags
	writers        []*mdWrite
}

type mdWrite struct {
	id      int32
	request *blockio.Request
	// sector is how far it has been given rows, and pages how many of those have yet to be written.
	sector blockio.Sector
	pages  int
	// release, if not nil, wakes the thread that sleeps while it waits for rows.
	release func()
}

// update is consecutive rows that go to the members together.
type update struct {
	blockio.Request
	rows  []*entry[pageRow]
	reads bool
}

func newStripeCache(e *engine, size int) *stripeCache {
	c := &stripeCache{engine: e, size: size}
	c.rows.init()
	c.timer.Fire = c.startRows
	c.plan, c.onUpdated = c.planUpdate, c.updated
	return c
}

func (c *stripeCache) Submit(r *blockio.Request) {
	if r.Op != blockio.Write || r.Sectors == 0 {
		c.engine.Submit(r)
		return
	}
	w, id := c.writes.get()
	w.id, w.request, w.sector, w.release = id, r, r.Sector, c.caller.release
	if c.blocked.Len() == 0 && c.attach(w) {
		return
	}
	if c.blocked.Push(w); w.release != nil {
		c.caller.holds++
	}
}

// attach adds a write's pages to their rows, and reports whether there were rows for them all.
func (c *stripeCache) attach(w *mdWrite) bool {
	chunk, stripe := c.planner.Chunk(), c.planner.Stripe()
	for end := w.request.End(); w.sector < end; {
		start := w.sector - w.sector%page
		row := c.claim(start/stripe*chunk + start%chunk)
		if row == nil {
			return false
		}
		column, next := int(start%stripe/chunk), &row.value.next
		next.written = next.written.With(column)
		if w.sector == start && start+page <= end {
			next.whole = next.whole.With(column)
		}
		next.flags |= w.request.Flags
		next.writers = append(next.writers, w)
		if row.value.state == rowIdle || row.value.state == rowDelayed {
			c.makeReady(row)
		}
		w.pages++
		w.sector = min(start+page, end)
	}
	return true
}

// claim returns the row that starts at a member sector, or nil if the cache is full of busy ones.
func (c *stripeCache) claim(sector blockio.Sector) *entry[pageRow] {
	row := c.rows.entries[sector]
	if row == nil {
		if len(c.rows.entries) == c.size && c.rows.evict() == nil {
			return nil
		}
		row = c.rows.add(sector)
		row.value.cached = 0
	}
	if row.value.state == rowIdle {
		row.hold()
		c.busy++
	}
	return row
}

func (c *stripeCache) makeReady(row *entry[pageRow]) {
	row.value.state = rowReady
	c.ready = append(c.ready, row)
	c.wake()
}

func (c *stripeCache) wake() {
	if !c.timer.Armed() {
		c.clock.Set(&c.timer, c.clock.Now())
	}
}

func (w *rowWrites) change(row *entry[pageRow]) raidplan.Change {
	return raidplan.Change{Row: row.key, Rows: page, Written: w.written, Partial: w.written &^ w.whole, Cached: row.value.cached}
}

// startRows sends the rows that may go now to the members.
func (c *stripeCache) startRows() {
	release := c.prereading == 0
	if release {
		for _, row := range c.delayed {
			row.value.listed = false
			if row.value.state == rowDelayed {
				row.value.state = rowReady
				c.ready = append(c.ready, row)
			}
		}
		c.delayed = c.delayed[:0]
	}
	slices.SortFunc(c.ready, func(a, b *entry[pageRow]) int { return cmp.Compare(a.key, b.key) })
	var u *update
	for _, row := range c.ready {
		r := &row.value
		reads := c.planner.NeedsReads(r.next.change(row))
		if reads && !release && r.next.flags&blockio.Sync == 0 {
			c.delay(row)
			continue
		}
		if u == nil || u.End() != row.key || u.reads != reads {
			c.submitUpdate(u)
			u = c.newUpdate(row, reads)
		}
		r.state, r.current, r.next = rowUpdating, r.next, rowWrites{writers: r.current.writers[:0]}
		u.rows = append(u.rows, row)
		u.Sectors += page
		u.Flags |= r.current.flags
	}
	c.submitUpdate(u)
	c.ready = c.ready[:0]
}

func (c *stripeCache) delay(row *entry[pageRow]) {
	row.value.state = rowDelayed
	if !row.value.listed {
		row.value.listed = true
		c.delayed = append(c.delayed, row)
	}
}

func (c *stripeCache) newUpdate(first *entry[pageRow], reads bool) *update {
	u, tag := c.updates.get()
	u.Request, u.rows, u.reads = *first.value.next.writers[0].request, u.rows[:0], reads
	// md's own thread makes the members' requests, so they are in no writer's cgroup.
	u.Sector, u.Sectors, u.Tag, u.Done, u.Cgroup = first.key, 0, tag, c.onUpdated, nil
	if reads {
		c.prereading++
	}
	return u
}

func (c *stripeCache) submitUpdate(u *update) {
	if u != nil {
		c.submitPlanned(&u.Request, u.Sector, u.End(), c.plan)
	}
}

// planUpdate plans each run of like rows in a stripe as one change.
func (c *stripeCache) planUpdate(plan *raidplan.Plan, r *blockio.Request) {
	for rows := c.updates.at(r.Tag).rows; len(rows) > 0; {
		first := &rows[0].value
		n := 1
		for n < len(rows) && rows[n].key%c.planner.Chunk() != 0 && first.like(&rows[n].value) {
			n++
		}
		change := first.current.change(rows[0])
		change.Rows *= blockio.Sector(n)
		known := c.planner.WriteChange(plan, change)
		for _, row := range rows[:n] {
			row.value.cached = known
		}
		rows = rows[n:]
	}
}

func (r *pageRow) like(other *pageRow) bool {
	return r.cached == other.cached && r.current.written == other.current.written && r.current.whole == other.current.whole
}

func (c *stripeCache) updated(r *blockio.Request) {
	u := c.updates.at(r.Tag)
	for _, row := range u.rows {
		for _, w := range row.value.current.writers {
			if w.pages--; w.pages == 0 && w.sector == w.request.End() {
				c.writes.put(w.id)
				w.request.Done(w.request)
			}
		}
		if row.value.next.written != 0 {
			c.makeReady(row)
			continue
		}
		row.value.state = rowIdle
		c.rows.release(row)
		c.busy--
	}
	if u.reads {
		if c.prereading--; c.prereading == 0 && len(c.delayed) > 0 {
			c.wake()
		}
	}
	c.updates.put(r.Tag)
	// As in md, blocked writers wait until a quarter of the rows are free.
	if c.busy < c.size*3/4 {
		for c.blocked.Len() > 0 && c.attach(c.blocked.Front()) {
			if w := c.blocked.Pop(); w.release != nil {
				w.release()
			}
		}
	}
}
