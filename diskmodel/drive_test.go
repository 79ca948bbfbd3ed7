package diskmodel

import (
	"math"
	"math/rand/v2"
	"testing"

	"blksim/blockio"
	"blksim/internal/profile"
)

// rig is a device on a clock of its own, with a record of its operations.
type rig struct {
	blockio.Clock
	model  *Profile
	device blockio.Device
	ops    []blockio.DiskOp
}

func newRig(t testing.TB, spec string) *rig {
	t.Helper()
	model, err := Load(spec)
	if err != nil {
		t.Fatal(err)
	}
	return rigOf(model, Options{})
}

func rigOf(model *Profile, options Options) *rig {
	r := &rig{model: model}
	options.Observe = func(op *blockio.DiskOp) { r.ops = append(r.ops, *op) }
	r.device = model.New(&r.Clock, options)
	return r
}

// run keeps depth requests outstanding until count have finished, and returns how long that took.
func (r *rig) run(count, depth int, next func(i int) blockio.Request) blockio.Time {
	began, issued, finished := r.Now(), 0, 0
	var issue, done func(*blockio.Request)
	issue = func(slot *blockio.Request) {
		if issued < count {
			*slot = next(issued)
			slot.Done = done
			issued++
			r.device.Submit(slot)
		}
	}
	done = func(slot *blockio.Request) { finished++; issue(slot) }
	for range depth {
		issue(new(blockio.Request))
	}
	for finished < count && r.Step() {
	}
	if finished < count {
		panic("the device stopped with requests outstanding")
	}
	return r.Now() - began
}

func (r *rig) one(request blockio.Request) blockio.Time {
	return r.run(1, 1, func(int) blockio.Request { return request })
}

func (r *rig) random(op blockio.Op) func(int) blockio.Request {
	source := rand.New(rand.NewPCG(1, 2))
	return func(int) blockio.Request {
		return blockio.Request{Op: op, Sector: blockio.Sector(source.Int64N(int64(r.model.Capacity()/8))) * 8, Sectors: 8}
	}
}

func (r *rig) streamMBPerS(op blockio.Op, from, size blockio.Sector, depth int) float64 {
	count := int(256 * blockio.MiB / size)
	took := r.run(count, depth, func(i int) blockio.Request {
		return blockio.Request{Op: op, Sector: from + blockio.Sector(i)*size, Sectors: size}
	})
	took += r.one(blockio.Request{Op: blockio.Flush})
	return float64((256 * blockio.MiB).Bytes()) / took.Seconds() / 1e6
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s is %.4g, want %.4g within %g%%", what, got, want, 100*tolerance)
	}
	t.Logf("%s: %.4g", what, got)
}

func TestDataSheetFigures(t *testing.T) {
	r := newRig(t, Default)
	r.run(50_000, 1, r.random(blockio.Read))
	var seek, rotation float64
	for _, op := range r.ops {
		seek += op.Seek.Milliseconds() / float64(len(r.ops))
		rotation += op.Rotation.Milliseconds() / float64(len(r.ops))
	}
	wantNear(t, "mean seek", seek, 3.7, 0.01)
	wantNear(t, "mean rotational delay", rotation, 3, 0.01)
	wantNear(t, "outer rate", r.streamMBPerS(blockio.Read, 0, 128, 1), 89, 0.01)
	wantNear(t, "inner rate", r.streamMBPerS(blockio.Read, r.model.Capacity()-256*blockio.MiB, 128, 1), 55, 0.01)
}

func TestStreamsReachTheMediaRate(t *testing.T) {
	for _, c := range []struct {
		name, settings string
		op             blockio.Op
		size           blockio.Sector
		depth          int
	}{
		{"small reads one at a time", "", blockio.Read, 32, 1},
		{"large reads one at a time", "", blockio.Read, 2048, 1},
		{"queued reads", "", blockio.Read, 32, 16},
		{"queued reads beyond the depth", "", blockio.Read, 8, 200},
		{"queued reads with no cache", "cache_segments=0", blockio.Read, 128, 4},
		{"queued writes", "", blockio.Write, 32, 16},
		{"buffered writes one at a time", "write_cache=true", blockio.Write, 32, 1},
		{"buffered and queued writes", "write_cache=true", blockio.Write, 1024, 32},
	} {
		wantNear(t, c.name, newRig(t, Default+":"+c.settings).streamMBPerS(c.op, 0, c.size, c.depth), 89, 0.015)
	}
}

func TestUnbufferedWritesMissARevolution(t *testing.T) {
	r := newRig(t, Default)
	took := r.run(1000, 1, func(i int) blockio.Request {
		return blockio.Request{Op: blockio.Write, Sector: blockio.Sector(i) * 8, Sectors: 8}
	})
	wantNear(t, "time for each", took.Milliseconds()/1000, 6.046, 0.005)
}

func BenchmarkRandomReads(b *testing.B) {
	for name, depth := range map[string]int{"depth1": 1, "depth4": 4, "depth32": 32} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b, Default)
			r.device = r.model.New(&r.Clock, Options{})
			b.ReportAllocs()
			r.run(b.N, depth, r.random(blockio.Read))
		})
	}
}

func build(d profile.Description) (*Profile, error) { return Parse(d.Text("", nil)) }
