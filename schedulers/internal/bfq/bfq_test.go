package bfq

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// testRig drives a bfq directly, as a block layer would.
type testRig struct {
	*Scheduler
	clock  blockio.Clock
	random *rand.Rand
}

func newRig(t testing.TB, tunables string, rotational bool, seed uint64) *testRig {
	t.Helper()
	parsed, err := spec.Parse("bfq:" + tunables)
	if err != nil {
		t.Fatal(err)
	}
	rig := &testRig{random: rand.New(rand.NewPCG(seed, 0))}
	rig.Scheduler = New(host.Env{Clock: &rig.clock, Kick: func() {}, Device: blockio.DeviceInfo{Rotational: rotational}, Tunables: parsed, NrRequests: 1 << 20})
	rig.AnswerAtOnce()
	if err := parsed.Err(); err != nil {
		t.Fatal(err)
	}
	return rig
}

// serveOne waits out any idling, and takes one command through the device.
func (r *testRig) serveOne(t testing.TB) *queues.Command {
	c := r.Next()
	for ; c == nil; c = r.Next() {
		if !r.clock.Step() {
			t.Fatalf("stalled with %d commands waiting", r.waiting)
		}
	}
	r.Dispatch(c)
	r.clock.AdvanceTo(r.clock.Now() + 4*blockio.Millisecond)
	r.Complete(c)
	return c
}

// storm makes arbitrary but legal calls.
type storm struct {
	*testRig
	queued, sent []*queues.Command
	pids         int
	span         int64
	cgroups      []*blockio.Cgroup
}

// randomCgroups returns the root and some groups, nested at random.
func randomCgroups(random *rand.Rand, count int) []*blockio.Cgroup {
	cgroups := []*blockio.Cgroup{nil}
	for range count {
		cgroups = append(cgroups, &blockio.Cgroup{Parent: cgroups[random.IntN(len(cgroups))], Weight: []int{1, 100, 100, 1000}[random.IntN(4)]})
	}
	return cgroups
}

func (s *storm) arrive() {
	pid := s.random.IntN(s.pids)
	c := &queues.Command{Request: blockio.Request{
		PID: int32(pid), Op: blockio.Op(s.random.IntN(3)), Flags: blockio.Flags(s.random.IntN(4)),
		Sector: 8 * blockio.Sector(s.random.Int64N(s.span)), Sectors: 8 << (3 * s.random.IntN(5) * s.random.IntN(2)),
		Cgroup: s.cgroups[pid%len(s.cgroups)],
	}}
	if pid%4 == 3 {
		c.Priority = blockio.NewPriority(blockio.Class(pid%3), pid/4%8)
	}
	s.SlotLimit(&c.Request, 8)
	into := s.FrontCandidate(&c.Request)
	if into == nil || !s.AllowMerge(into, &c.Request) {
		s.Add(c)
		s.queued = append(s.queued, c)
		return
	}
	into.Sector, into.Sectors = c.Sector, into.Sectors+c.Sectors
	s.Merged(into, true)
	if low := s.Neighbour(into, true); low != nil && low.End() == into.Sector {
		low.Sectors += into.Sectors
		s.Coalesced(low, into)
		s.queued = slices.DeleteFunc(s.queued, func(c *queues.Command) bool { return c == into })
	}
}

func (s *storm) step() {
	switch choice := s.random.IntN(100); {
	case choice < 30:
		s.arrive()
	case choice == 30:
		pid := s.random.IntN(s.pids)
		s.Exited(&blockio.Request{PID: int32(pid), Cgroup: s.cgroups[pid%len(s.cgroups)]})
	case choice == 59:
		pid := s.random.IntN(s.pids)
		s.Predates(&blockio.Request{PID: int32(pid), Process: fmt.Sprint(pid % 3), Cgroup: s.cgroups[pid%len(s.cgroups)]}, pid%5 > 0)
	case choice == 58:
		pid := s.random.IntN(s.pids)
		record := &blockio.Request{PID: int32(pid), Op: blockio.Write, Sector: blockio.Sector(pid), Sectors: 8, Cgroup: s.cgroups[pid%len(s.cgroups)]}
		s.Bypassed(record)
		s.step()
		s.BypassEnded(record)
	case choice < 60:
		c := s.Next()
		if choice < 33 && len(s.queued) > 0 {
			c = s.queued[s.random.IntN(len(s.queued))]
		}
		if c != nil {
			i := slices.Index(s.queued, c)
			s.queued, s.sent = slices.Delete(s.queued, i, i+1), append(s.sent, c)
			s.Dispatch(c)
		}
	case choice < 92 && len(s.sent) > 0:
		i := s.random.IntN(len(s.sent))
		s.Complete(s.sent[i])
		s.sent = slices.Delete(s.sent, i, i+1)
	default:
		s.clock.AdvanceTo(s.clock.Now() + blockio.Microsecond<<s.random.IntN(12+s.random.IntN(12)))
	}
}

// checkAtRest verifies the running counts against the queues themselves.
func (r *testRig) checkAtRest(t *testing.T) {
	t.Helper()
	if r.clock.Step(); r.clock.NextEvent() != blockio.Never {
		t.Error("a timer is still running")
	}
	members := map[*queue]int32{}
	for _, p := range r.roster.processes {
		for q := p.queue; q != nil; q = q.heir {
			members[q]++
		}
	}
	for q, want := range members {
		if q.members != want || q.unfinished != 0 {
			t.Errorf("a queue has %d members and %d commands, want %d and 0", q.members, q.unfinished, want)
		}
	}
	var want census
	for _, g := range append(slices.Collect(maps.Values(r.roster.groups.byCgroup)), &r.roster.groups.root) {
		g.checkAtRest(t, &want)
	}
	if r.census != want || r.overdraft != nil {
		t.Errorf("census %+v, want %+v, with no overdraft", r.census, want)
	}
}

func (g *group) checkAtRest(t *testing.T, want *census) {
	t.Helper()
	recounted := group{claim: g.claim}
	for rank, class := range g.classes {
		var nodes []*node
		walkTree(t, class.booked.root, nil, &nodes)
		walkTree(t, class.lingering.root, nil, &nodes)
		if k := g.current; k != nil && k.standing == serving && int(k.rank) == rank {
			nodes = append(nodes, &node{holder: k})
		}
		for _, n := range nodes {
			if class.weight -= n.holder.weight; n.holder.queue != nil && n.holder.queue.busy {
				q := *n.holder.queue
				q.counted, q.active, q.home = false, false, &recounted
				want.setBusy(&q, true)
			}
		}
		if class.weight != 0 {
			t.Errorf("class %d's weight is out by %d", rank, class.weight)
		}
	}
	if g.active != recounted.active || g.claim.unfinished != 0 || g.positions.count != 0 {
		t.Errorf("a group has %d active queues, %d commands and %d positions, want %d, 0 and 0", g.active, g.claim.unfinished, g.positions.count, recounted.active)
	}
}

func TestBFQAlwaysDrains(t *testing.T) {
	for _, tunables := range []string{
		"", "low_latency=0", "strict_guarantees=1", "slice_idle=0", "max_budget=1", "hz=10", "hz=1000000",
		"slice_idle_us=0,timeout_sync=0,fifo_expire_sync=0,fifo_expire_async=0,back_seek_max=0,back_seek_penalty=0",
		"strict_guarantees=1,slice_idle=0,timeout_sync=0,max_budget=1",
		"slice_idle=1h,timeout_sync=8000h,max_budget=1000t,back_seek_max=1000t,back_seek_penalty=2147483647",
	} {
		t.Run(tunables, func(t *testing.T) {
			for seed := range uint64(48) {
				s := storm{
					testRig: newRig(t, tunables, seed%2 == 0, seed),
					pids:    []int{2, 12, 200}[seed%3], span: []int64{40, 40, 1e4, 1e4, 1e5, 1e5, 1e8, 1e8}[seed/3%8],
				}
				s.cgroups = randomCgroups(s.random, int(seed/24)*(1+s.random.IntN(8)))
				for range 5000 {
					s.step()
				}
				for _, c := range s.sent {
					s.Complete(c)
				}
				for range s.queued {
					s.serveOne(t)
				}
				s.checkAtRest(t)
			}
		})
	}
}

func TestExitEndsTheWait(t *testing.T) {
	for _, exits := range []bool{false, true} {
		rig := newRig(t, "low_latency=0", true, 1)
		rig.Add(&queues.Command{Request: blockio.Request{PID: 1, Sectors: 8}})
		first := rig.serveOne(t)
		if exits {
			rig.Exited(&first.Request)
		}
		rig.Add(&queues.Command{Request: blockio.Request{PID: 2, Sector: blockio.GiB, Sectors: 8}})
		if sent := rig.Next() != nil; sent != exits {
			t.Errorf("after an exit: %t; the other process's command goes at once: %t", exits, sent)
		}
	}
}

func TestALingeringWeightLeavesOneSlotUntilItIsCaughtUp(t *testing.T) {
	const slots = 32
	rig := newRig(t, "", true, 1)
	rig.RememberEarlierWork()
	read := func(sectors blockio.Sector) blockio.Request { return blockio.Request{PID: 1, Sectors: sectors} }
	allowedASecond := func() bool {
		rig.Add(&queues.Command{Request: read(8)})
		allowed := rig.SlotLimit(new(read(8)), slots) > 0 && !rig.roster.find(new(read(8))).overdrawn
		rig.serveOne(t)
		return allowed
	}
	if allowedASecond() {
		t.Error("a new process may have two slots beside the lingering weight")
	}
	for range 4000 {
		rig.Add(&queues.Command{Request: read(1024)})
		rig.serveOne(t)
	}
	if !allowedASecond() {
		t.Error("the weight still lingers after 2 GB")
	}
}

func TestQueueThatNeverRanDryIsNotIntense(t *testing.T) {
	rig := newRig(t, "", true, 1)
	var c *queues.Command
	for i := range blockio.Sector(3) {
		c = &queues.Command{Request: blockio.Request{Sector: 100 * i, Sectors: 8}}
		rig.Add(c)
		rig.clock.AdvanceTo(rig.clock.Now() + blockio.Millisecond)
	}
	q := queueOf(c)
	if q.pace.intense {
		t.Error("it is intense before it has once run dry")
	}
	for range 3 {
		rig.serveOne(t)
	}
	rig.clock.AdvanceTo(rig.clock.Now() + blockio.Microsecond)
	if rig.Add(&queues.Command{Request: blockio.Request{Sector: 400, Sectors: 8}}); !q.pace.intense {
		t.Error("it is not intense after a microsecond's pause")
	}
}

// steadyLoad keeps a number of random reads waiting.
type steadyLoad struct {
	queued, processes int
	// churn gives each request a new process, of 100,000 in all.
	churn bool
}

var steadyLoads = []steadyLoad{
	{32, 8, false}, {32, 32, false}, {65536, 8, false}, {65536, 65536, false}, {32, 32, true}, {65536, 65536, true},
}

// start fills the queues, and returns a function that replaces one request.
func (l steadyLoad) start(t testing.TB, rig *testRig) func() {
	newest := int32(l.processes)
	submit := func(c *queues.Command, pid int32) {
		*c = queues.Command{Request: blockio.Request{PID: pid, Sector: blockio.Sector(rig.random.Int64N(1 << 34)), Sectors: 8}}
		rig.SlotLimit(&c.Request, 2*l.queued)
		rig.Add(c)
	}
	for i := range l.queued {
		submit(new(queues.Command), int32(i%l.processes))
	}
	step := func() {
		c := rig.serveOne(t)
		if l.churn {
			c.PID, newest = newest, (newest+1)%100_000
		}
		submit(c, c.PID)
	}
	for range 3 * max(l.queued, remembered) {
		step()
	}
	return step
}

func TestBFQNeitherAllocatesNorHoards(t *testing.T) {
	for _, load := range []steadyLoad{{32, 8, false}, {32, 32, false}, {32, 32, true}} {
		rig := newRig(t, "", true, 1)
		if allocations := testing.AllocsPerRun(20_000, load.start(t, rig)); allocations != 0 {
			t.Errorf("%+v: %v allocations for each request", load, allocations)
		}
		if n := len(rig.roster.processes); n > remembered+load.queued {
			t.Errorf("%+v: %d processes are remembered", load, n)
		}
		for range load.queued {
			rig.serveOne(t)
		}
		rig.checkAtRest(t)
	}
}

func BenchmarkBFQ(b *testing.B) {
	for _, load := range steadyLoads {
		b.Run(fmt.Sprintf("queued=%d/processes=%d/churn=%t", load.queued, load.processes, load.churn), func(b *testing.B) {
			step := load.start(b, newRig(b, "", true, 1))
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
		})
	}
}
