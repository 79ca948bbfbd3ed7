package workload_test

import (
	"cmp"
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/internal/workload"
	"blksim/replay"
)

func TestEachRoundOfAScriptKeepsItsShapeAsTheReplayDrifts(t *testing.T) {
	// In each round the script sleeps, then runs two steps in turn. A rate-limited reader starts part of the way through the second.
	const ms, rounds = blockio.Millisecond, 30
	var captured []blockio.Request
	var now blockio.Time
	reads := func(pid int32, name string, at blockio.Time, count int, period blockio.Time) blockio.Time {
		for i := range count {
			// The device's latency varies, so that the reader's period is steadier than its delay.
			latency := map[bool]blockio.Time{false: 10 * ms, true: 7*ms + blockio.Time(i*7%5)*ms}[name == "reader"]
			captured = append(captured, blockio.Request{PID: pid, Process: name, Sector: blockio.Sector(len(captured)) * 1000, Sectors: 8, Queued: at, Completed: at + latency})
			at += period
		}
		return captured[len(captured)-1].Completed
	}
	for round := range int32(rounds) {
		now = reads(10*round+1, "list", now+300*ms, 20, 10*ms+20_000)
		reads(10*round+3, "reader", now+1503*ms, 20, 50*ms)
		now = reads(10*round+2, "pack", now+ms, 400, 10*ms+20_000)
	}
	slices.SortStableFunc(captured, func(a, b blockio.Request) int { return cmp.Compare(a.Queued, b.Queued) })
	recorded := record(t, new(sliceReader(captured)))
	for _, disk := range []string{"constant:latency=9ms", "constant:latency=10.5ms"} {
		done, _ := run(t, recorded, disk, replay.LayerConfig{}, workload.Options{})
		first, last := map[int32]blockio.Time{}, map[int32]blockio.Time{}
		for _, r := range slices.Backward(done) {
			first[r.PID], last[r.PID] = r.Queued, max(last[r.PID], r.Completed)
		}
		for pid := int32(10); pid < 10*rounds; pid += 10 {
			if first[pid+1] < last[pid-8] || first[pid+3] < first[pid+2] || last[pid+3] > last[pid+2] {
				t.Fatalf("%s, round %d: the previous ended at %v, and it began at %v; pack ran from %v to %v, and the reader from %v to %v",
					disk, pid/10, last[pid-8], first[pid+1], first[pid+2], last[pid+2], first[pid+3], last[pid+3])
			}
			if took := last[pid+3] - first[pid+3]; took < 950*ms || took > 970*ms {
				t.Fatalf("%s, round %d: the rate-limited reader took %v", disk, pid/10, took)
			}
		}
	}
}

func TestAJobUnderItsLaunchersNameStaysInThePool(t *testing.T) {
	// Two jobs run at a time. One line of them had long waits for one read each, and the other made many quick reads.
	const ms = blockio.Millisecond
	var captured []blockio.Request
	for line, name := range []string{"exe", "wc"} {
		reads, now := 1+9*line, blockio.Time(line)*7*ms
		for job := range 20 {
			for range reads {
				latency := 50 * ms / blockio.Time(reads)
				captured = append(captured, blockio.Request{PID: int32(2*job + line), Process: name, Sector: blockio.Sector(len(captured)) * 1000, Sectors: 8, Queued: now, Completed: now + latency})
				now += latency + 10_000
			}
			name, now = "wc", now+ms/2
		}
	}
	slices.SortStableFunc(captured, func(a, b blockio.Request) int { return cmp.Compare(a.Queued, b.Queued) })
	done, _ := run(t, record(t, new(sliceReader(captured))), "constant:latency=10ms", replay.LayerConfig{}, workload.Options{})
	// The 220 reads take 1.1 s if the two workers share them, and 2 s if each keeps to its own line.
	if took := elapsed(done); took > 1250*ms {
		t.Errorf("the jobs took %v", took)
	}
}

func TestASeedVariesWhichOfTwoJobsGetsGoingFirst(t *testing.T) {
	var captured []blockio.Request
	for i := range 400 {
		at := blockio.Time(i/2)*10*blockio.Millisecond + blockio.Time(i%2)*200*blockio.Microsecond
		captured = append(captured, blockio.Request{PID: int32(i % 2), Sector: blockio.Sector(i) * 1000, Sectors: 8, Queued: at, Completed: at + 9900*blockio.Microsecond})
	}
	recorded := record(t, new(sliceReader(captured)))
	var firsts []int32
	for seed := range uint64(12) {
		done, _ := run(t, recorded, "constant:latency=1ms", replay.LayerConfig{}, workload.Options{Seed: seed})
		if firsts = append(firsts, done[0].PID); done[0].Queued > 2*blockio.Millisecond {
			t.Errorf("with seed %d the run begins at %v", seed, done[0].Queued)
		}
	}
	if firsts[0] != 0 || !slices.Contains(firsts, 1) {
		t.Errorf("these processes came first: %v", firsts)
	}
}
