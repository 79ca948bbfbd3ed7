package replay

import (
	"cmp"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/pool"
	"blksim/replay/internal/elevator"
	"blksim/schedulers"
)

// The kernels' defaults.
const (
	singleQueueSlots      = 128
	singleQueueMaxSectors = 512 * blockio.KiB
	multiQueueMaxSectors  = 1280 * blockio.KiB
	// A host adapter has at least a SATA port's tags, whatever the drive's own depth.
	fewestTags = 32
	// Scheduler slots grow with the hardware's tags up to this many.
	mostTagsCounted = 128
)

// LayerConfig sets up a block layer.
type LayerConfig struct {
	Policy Policy
	// QueueDepth, NrRequests and MaxSectors take the kernel's default when 0.
	QueueDepth, NrRequests int
	MaxSectors             blockio.Sector
	// MergeBoundary, if not 0, stops merges across multiples of it.
	MergeBoundary blockio.Sector
	// WritebackLatency is wbt_lat_usec: the read latency that writeback throttling protects.
	// 0 takes the kernel's default, and a negative value turns throttling off.
	WritebackLatency blockio.Time
	// PassFlushes leaves flushes and their flags to the device, as md takes them. Otherwise those that wait together share one.
	PassFlushes bool
	// Seed varies what turns on microseconds in a real kernel: where the run falls among its ticks, and bfq's timing. With 0, nothing varies.
	Seed uint64
}

// Resolve returns the settings that take effect on a device.
func (c LayerConfig) Resolve(device blockio.DeviceInfo) LayerConfig {
	tags := max(cmp.Or(device.MaxDepth, 2*mostTagsCounted), fewestTags)
	c.QueueDepth = cmp.Or(c.QueueDepth, tags)
	if device.MaxDepth != 0 {
		c.QueueDepth = min(c.QueueDepth, device.MaxDepth)
	}
	tags = max(tags, c.QueueDepth)
	slots, maxSectors := 2*min(tags, mostTagsCounted), multiQueueMaxSectors
	switch {
	case c.Policy.Layer() == schedulers.SingleQueue:
		slots, maxSectors = singleQueueSlots, singleQueueMaxSectors
	case c.Policy.Name() == "none":
		slots = tags
	}
	c.NrRequests = cmp.Or(c.NrRequests, slots)
	c.MaxSectors = cmp.Or(c.MaxSectors, maxSectors)
	switch {
	case c.WritebackLatency < 0, c.Policy.Layer() == schedulers.SingleQueue, c.WritebackLatency == 0 && c.Policy.Name() == "bfq":
		c.WritebackLatency = -1
	case device.Rotational:
		c.WritebackLatency = cmp.Or(c.WritebackLatency, rotatingReadTarget)
	default:
		c.WritebackLatency = cmp.Or(c.WritebackLatency, flashReadTarget)
	}
	return c
}

// Layer is a block layer: a Device over a Device.
type Layer struct {
	clock    *blockio.Clock
	device   blockio.Device
	info     blockio.DeviceInfo
	config   LayerConfig
	elevator *elevator.Elevator[content]
	slots    slots
	flushes  flushes
	throttle throttle
	// These are the scheduler, if it wants such news.
	exits      hooks.ExitWatcher
	veterans   hooks.VeteranWatcher
	memory     hooks.Rememberer
	bypasses   hooks.BypassWatcher
	bypassEnds hooks.BypassEndWatcher
	// inThread is the device, if it works in its submitter's thread. submitter is set while it does.
	inThread  hooks.InThread
	submitter *submission

	// bypass holds commands that go out ahead of the scheduler's.
	bypass   pool.Queue[*schedulers.Command]
	inFlight int
	commands int64

	// plug belongs to whoever is submitting. It is emptied before they sleep or return.
	plug     []*schedulers.Command
	sleepers [lines]pool.Queue[*submission]
	sleeps   int64
	// throttled sleep for writeback throttling, until throttleOpen is set.
	throttled    pool.Queue[*submission]
	throttleOpen bool
	single       [1]*blockio.Request

	parts       pool.Pool[part]
	splits      pool.Pool[split]
	submissions pool.Pool[submission]
	deviceDone  func(*blockio.Request)
}

// NewLayer puts a block layer over a device.
func NewLayer(clock *blockio.Clock, device blockio.Device, config LayerConfig) *Layer {
	info := device.Info()
	config = config.Resolve(info)
	l := &Layer{clock: clock, device: device, info: info, config: config}
	scheduler := config.Policy.New(schedulers.Env{
		Clock: clock, Kick: l.dispatch, Device: info, QueueDepth: config.QueueDepth, NrRequests: config.NrRequests,
		Seed: config.Seed, TickPhase: blockio.Time(config.Seed * 0x9e3779b97f4a7c15 % uint64(blockio.Second)),
	})
	l.exits, _ = scheduler.(hooks.ExitWatcher)
	l.veterans, _ = scheduler.(hooks.VeteranWatcher)
	l.memory, _ = scheduler.(hooks.Rememberer)
	l.bypasses, _ = scheduler.(hooks.BypassWatcher)
	l.bypassEnds, _ = scheduler.(hooks.BypassEndWatcher)
	if config.PassFlushes {
		l.inThread, _ = device.(hooks.InThread)
	}
	l.elevator = elevator.New[content](scheduler, config.Policy.Layer(), elevator.MergeLimits{MaxSectors: config.MaxSectors, Boundary: config.MergeBoundary})
	l.slots = newSlots(clock, scheduler, config)
	l.flushes.init(l)
	l.throttle.init(l)
	l.deviceDone = l.complete
	return l
}

// Config returns the settings in effect.
func (l *Layer) Config() LayerConfig { return l.config }

// Commands returns how many commands have been sent to the device.
func (l *Layer) Commands() int64 { return l.commands }

// Info describes the device below. The layer itself queues without limit, and emulates FUA.
func (l *Layer) Info() blockio.DeviceInfo {
	info := l.info
	info.MaxDepth, info.FUA = 0, true
	return info
}

// dispatch fills the device's queue.
func (l *Layer) dispatch() {
	for l.inFlight < l.config.QueueDepth {
		if l.flushes.ready() {
			l.flushes.send()
			continue
		}
		var c *schedulers.Command
		if l.bypass.Len() > 0 {
			if c = l.bypass.Pop(); l.bypasses != nil {
				l.bypasses.Bypassed(&c.Request)
			}
		} else if c = l.elevator.Next(); c != nil {
			l.elevator.Dispatch(c)
		} else {
			return
		}
		c.Done = l.deviceDone
		l.send(&c.Request)
		l.content(c).stamp(&c.Request)
	}
}

func (l *Layer) send(command *blockio.Request) {
	command.Dispatched, command.CommandID = l.clock.Now(), l.commands
	l.commands++
	l.inFlight++
	l.throttle.sent(command)
	l.submitBelow(command)
}

func (l *Layer) complete(command *blockio.Request) {
	l.inFlight--
	l.throttle.completed(command)
	c := l.elevator.Command(command.Tag)
	steps := l.content(c).steps
	if steps&preflush == 0 {
		l.elevator.Complete(c)
	} else if l.bypassEnds != nil {
		l.bypassEnds.BypassEnded(&c.Request)
	}
	if steps != 0 && l.flushes.dataDone(c, steps) {
		l.dispatch()
		return
	}
	l.finish(c)
}

// finish ends a command. The device is refilled before submitters hear of it,
// because an interrupt handler runs before the process that it wakes.
func (l *Layer) finish(c *schedulers.Command) {
	first := l.content(c).first
	l.retire(c)
	l.dispatch()
	l.wakeSleepers()
	l.finishParts(first)
}

// retire frees a command and its slot.
func (l *Layer) retire(c *schedulers.Command) {
	l.slots.release(&c.Request)
	if l.throttle.applies(&c.Request) {
		l.throttle.release()
	}
	l.elevator.Release(c)
}
