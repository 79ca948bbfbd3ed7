package controller

import (
	"fmt"
	"strings"

	"blksim/blockio"
	"blksim/raidmap"
)

type fataler interface{ Fatalf(string, ...any) }

// rig is a controller over members that record what they are asked to do.
type rig struct {
	t      fataler
	clock  blockio.Clock
	array  *raidmap.Array
	device blockio.Device
	// latency gives each member operation's service time. Any number run at once.
	latency func() blockio.Time
	// metadata has md's writes of its own blocks, and ops all the rest.
	ops, metadata []*recorded
}

type recorded struct {
	blockio.Request
	disk int
}

type recorder struct {
	*rig
	disk int
	info blockio.DeviceInfo
}

func (m recorder) Info() blockio.DeviceInfo { return m.info }

func (m recorder) Submit(r *blockio.Request) {
	op := &recorded{*r, m.disk}
	op.Completed = m.clock.Now() + m.latency()
	if own := blockio.Meta | blockio.Background; r.Flags&own == own {
		m.metadata = append(m.metadata, op)
	} else {
		m.ops = append(m.ops, op)
	}
	m.clock.Set(&blockio.Timer{Fire: func() { r.Done(r) }}, op.Completed)
}

const memberLatency = 4 * blockio.Millisecond

var disk = blockio.DeviceInfo{Capacity: blockio.GiB, MaxDepth: 64, Rotational: true, FUA: true}

func newRig(t fataler, controller, array string, info blockio.DeviceInfo) *rig {
	g := &rig{t: t, latency: func() blockio.Time { return memberLatency }}
	config, err := Parse(controller)
	if err != nil {
		t.Fatalf("%v", err)
	}
	if g.array, err = raidmap.Parse(array); err != nil {
		t.Fatalf("%v", err)
	}
	var members []blockio.Device
	for i := range g.array.Disks() {
		members = append(members, recorder{g, i, info})
	}
	g.device = config.New(&g.clock, g.array, members)
	g.array = g.array.Sized(info.Capacity)
	return g
}

// submit sends a request, whose Completed is Unknown until it is done.
func (g *rig) submit(op blockio.Op, sector, sectors blockio.Sector, flags blockio.Flags) *blockio.Request {
	r := &blockio.Request{Op: op, Sector: sector, Sectors: sectors, Flags: flags, PID: 7, Queued: g.clock.Now(), Completed: blockio.Unknown}
	submitting := true
	r.Done = func(done *blockio.Request) {
		if submitting || done != r || r.Completed != blockio.Unknown {
			g.t.Fatalf("%v %d+%d completed twice, or within Submit", op, sector, sectors)
		}
		r.Completed = g.clock.Now()
	}
	g.device.Submit(r)
	submitting = false
	return r
}

// do runs one request, and returns its latency.
func (g *rig) do(op blockio.Op, sector, sectors blockio.Sector, flags blockio.Flags) blockio.Time {
	r := g.submit(op, sector, sectors, flags)
	for r.Completed == blockio.Unknown {
		if !g.clock.Step() {
			g.t.Fatalf("%v %d+%d never completed", op, sector, sectors)
		}
	}
	return r.Completed - r.Queued
}

func (g *rig) drain() {
	for g.clock.Step() {
	}
}

// take describes and forgets the operations so far, as in "R0:8+8 W5:8+8".
func (g *rig) take() string {
	var names []string
	for _, op := range g.ops {
		names = append(names, fmt.Sprintf("%c%d:%d+%d", "RWDF"[op.Op], op.disk, op.Sector, op.Sectors))
	}
	g.ops = nil
	return strings.Join(names, " ")
}

// expect lets all work finish, and checks what the members did.
func (g *rig) expect(what, want string) {
	g.drain()
	if got := g.take(); got != want {
		g.t.Fatalf("%s:\n got %s\nwant %s", what, got, want)
	}
}
