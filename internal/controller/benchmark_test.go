package controller

import (
	"math/rand/v2"
	"testing"

	"blksim/blockio"
	"blksim/raidmap"
)

// idealMember costs the benchmark as little as a member can.
type idealMember struct{ delayLine }

func (m *idealMember) Info() blockio.DeviceInfo {
	return blockio.DeviceInfo{Capacity: 64 * blockio.GiB}
}
func (m *idealMember) Submit(r *blockio.Request) { m.push(r, m.clock.Now()+memberLatency) }

// BenchmarkRAID5 keeps 32 random requests of 16 KiB in flight, a third of them writes.
func BenchmarkRAID5(b *testing.B) {
	for _, listing := range List() {
		b.Run(listing.Name, func(b *testing.B) {
			var clock blockio.Clock
			config, _ := Parse(listing.Name)
			array, _ := raidmap.Parse("raid5")
			members := make([]blockio.Device, array.Disks())
			for i := range members {
				m := &idealMember{}
				m.init(&clock, func(r *blockio.Request) { r.Done(r) })
				members[i] = m
			}
			device, random, sent := config.New(&clock, array, members), rand.New(rand.NewPCG(1, 1)), 0
			send := func(r *blockio.Request) {
				sent++
				r.Op, r.Sector = blockio.Op(sent%3/2), blockio.Sector(random.IntN(1<<24))*32
				device.Submit(r)
			}
			for range 32 {
				send(&blockio.Request{Sectors: 32, Flags: blockio.Sync, Done: send})
			}
			b.ReportAllocs()
			for sent < b.N {
				clock.Step()
			}
		})
	}
}
