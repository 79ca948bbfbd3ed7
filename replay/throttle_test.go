package replay_test

import (
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/hooks"
	"blksim/replay"
)

// writesLetIn submits many scattered writes, beside a steady reader if asked, on a device that
// takes 10 ms a command. It returns the most that were in the device at once during each 100 ms.
func writesLetIn(t *testing.T, scheduler, process string, target blockio.Time, flags blockio.Flags, reader bool) (most [5]int) {
	profile, err := diskmodel.Load("constant:latency=10ms")
	if err != nil {
		t.Fatal(err)
	}
	policy, _ := replay.ParsePolicy(scheduler)
	clock := &blockio.Clock{}
	layer := replay.NewLayer(clock, profile.New(clock, diskmodel.Options{}), replay.LayerConfig{Policy: policy, QueueDepth: 32, WritebackLatency: target})
	inDevice := map[blockio.Time]int{}
	for i := range blockio.Sector(2000) {
		layer.Submit(&blockio.Request{Op: blockio.Write, Process: process, Flags: flags, Sector: 100 * i, Sectors: 8, Done: func(r *blockio.Request) {
			for at := r.Dispatched; at < r.Completed; at += blockio.Millisecond {
				inDevice[at]++
			}
			if window := int(r.Dispatched / (100 * blockio.Millisecond)); window < len(most) {
				most[window] = max(most[window], inDevice[r.Dispatched])
			}
		}})
	}
	read := &blockio.Request{Sector: 1 << 20, Sectors: 8}
	read.Done = func(*blockio.Request) {
		if clock.Now() < blockio.Second {
			layer.Submit(read)
		}
	}
	if reader {
		layer.Submit(read)
	}
	for clock.Step() {
	}
	return most
}

func TestWritebackThrottling(t *testing.T) {
	const met, missed = 50 * blockio.Millisecond, 5 * blockio.Millisecond
	for _, c := range []struct {
		name, scheduler string
		target          blockio.Time
		flags           blockio.Flags
		reader          bool
		first, last     int
	}{
		{"background writes get a quarter of a depth that grows", "mq-deadline", met, blockio.Writeback, false, 4, 6},
		// Of a depth of 24, sleepers are woken when 9 are left, and those 9 finish at the same instant.
		{"synchronous writeback gets all of it", "mq-deadline", met, blockio.Writeback | blockio.Sync, false, 16, 15},
		{"slow reads shrink it", "mq-deadline", missed, blockio.Writeback | blockio.Sync, true, 16, 1},
		{"direct writes pass", "mq-deadline", missed, blockio.Sync, false, 32, 32},
		{"it can be turned off", "mq-deadline", -1, blockio.Writeback, false, 32, 32},
		{"the single-queue layer has none", "deadline", met, blockio.Writeback, false, 32, 32},
	} {
		if most := writesLetIn(t, c.scheduler, "kworker/u4:1", c.target, c.flags, c.reader); most[0] != c.first || most[4] != c.last {
			t.Errorf("%s: %v writes at once, want %d at first and %d at last", c.name, most, c.first, c.last)
		}
	}
}

func TestAProcessThatStartsWritebackItselfGetsHalfUnlessThereAreReads(t *testing.T) {
	for reader, want := range map[bool]int{false: 12, true: 6} {
		if most := writesLetIn(t, "mq-deadline", "postgres", 50*blockio.Millisecond, blockio.Writeback, reader); most[4] != want {
			t.Errorf("with a reader %t: %v writes at once, want %d at last", reader, most, want)
		}
	}
}

func TestWritebackThrottlingDefaults(t *testing.T) {
	for _, c := range []struct {
		scheduler  string
		rotational bool
		want       blockio.Time
	}{{"none", true, 75 * blockio.Millisecond}, {"kyber", false, 2 * blockio.Millisecond}, {"bfq", true, -1}} {
		policy, _ := replay.ParsePolicy(c.scheduler)
		if got := (replay.LayerConfig{Policy: policy}).Resolve(blockio.DeviceInfo{Rotational: c.rotational}).WritebackLatency; got != c.want {
			t.Errorf("%s: the target is %v, want %v", c.scheduler, got, c.want)
		}
	}
}

func TestWhatEachKindOfWritebackIsAllowed(t *testing.T) {
	for flags, want := range map[blockio.Flags]int{0: 4, hooks.Requested: 8, hooks.Pressing: 16, blockio.Sync | blockio.Meta: 32} {
		if most := writesLetIn(t, "mq-deadline", "kworker/u4:1", 50*blockio.Millisecond, blockio.Writeback|flags, false); most[0] != want {
			t.Errorf("flags %b: %v writes at once, want %d at first", flags, most, want)
		}
	}
}
