package postmark

import (
	"iter"

	"blksim/blockio"
)

// The host's own time, typical of a server.
const (
	wakeCost = 15 * blockio.Microsecond
	// callCost is for opening, creating or deleting a file.
	callCost = 20 * blockio.Microsecond
)

// A task has at most two readahead windows and one other read outstanding.
const (
	otherRead = 2
	readLanes = 3
)

// task is a process or a kernel thread. Its code is a coroutine, so it reads as
// the sequence of blocking calls that it models, while only one task ever runs.
type task struct {
	*run
	name  string
	index int32

	yield func(struct{}) bool
	stop  func()
	timer blockio.Timer
	// sliceEnds is when it must let others have its CPU.
	sliceEnds blockio.Time
	// blocked is set while it waits to be roused, and slotless while that is for a request slot.
	blocked, slotless bool
	gotSlot           func()

	batch []*blockio.Request
	reads [readLanes]int
	// changed are the groups that it has allocated from and has yet to record.
	changed []*group
	// needsDurable is how many log buffers must have been written before it goes on.
	needsDurable int64
	// recentlyDirtied is counted only on 2.6.24.
	recentlyDirtied int64
}

func (r *run) newTask(name string) *task {
	t := &task{run: r, name: name, index: int32(len(r.tasks))}
	t.gotSlot = func() {
		t.slotless = false
		t.rouse()
	}
	r.tasks = append(r.tasks, t)
	return t
}

func (t *task) launch(body func()) {
	var resume func() (struct{}, bool)
	resume, t.stop = iter.Pull(func(yield func(struct{}) bool) {
		t.yield = yield
		t.takeCPU()
		body()
		t.giveUpCPU()
	})
	t.timer.Fire = func() { resume() }
	t.clock.Set(&t.timer, t.clock.Now())
}

// block waits to be roused, and reports whether the run is still going. A caller checks again what it waits for.
func (t *task) block() bool {
	if t.live {
		t.blocked = true
		t.giveUpCPU()
		t.yield(struct{}{})
		t.takeCPU()
	}
	return t.live
}

func (t *task) rouse() {
	if t.blocked {
		t.blocked = false
		t.clock.Set(&t.timer, t.clock.Now()+wakeCost)
	}
}

// waitList holds the tasks that wait for one kind of event.
type waitList []*task

// await blocks t until the next event.
func (w *waitList) await(t *task) bool {
	*w = append(*w, t)
	return t.block()
}

func (w *waitList) rouseAll() {
	for _, t := range *w {
		t.rouse()
	}
	*w = (*w)[:0]
}

// add puts a request in the batch.
func (t *task) add(op blockio.Op, flags blockio.Flags, at extent, tag int32) {
	r := t.host.NewRequest()
	r.Op, r.Flags, r.Tag = op, flags, tag
	r.Sector, r.Sectors = at.sector(), blockio.Sector(at.blocks)*blockSectors
	r.Process, r.PID = t.name, firstPID+t.index
	t.batch = append(t.batch, r)
}

func (t *task) addRead(flags blockio.Flags, at extent, lane int) {
	t.reads[lane]++
	t.add(blockio.Read, flags, at, t.index*readLanes+int32(lane))
}

// submit sends the batch under one plug, and sleeps if the request slots run out.
func (t *task) submit() {
	if len(t.batch) == 0 {
		return
	}
	t.slotless = !t.host.Submit(t.batch, t.gotSlot)
	t.batch = t.batch[:0]
	for t.slotless && t.block() {
	}
}

func (t *task) awaitReads(lane int) {
	t.submit()
	for t.reads[lane] > 0 && t.block() {
	}
}

func (t *task) readNow(flags blockio.Flags, at extent) {
	if t.live {
		t.addRead(flags, at, otherRead)
		t.awaitReads(otherRead)
	}
}
