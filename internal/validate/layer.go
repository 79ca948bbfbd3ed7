package validate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace"
	"blksim/internal/workload"
)

// Basis is how well a capture supports a fact.
type Basis string

// The bases, from the firmest.
const (
	Seen Basis = "seen"
	// Bound is a limit that was never reached, so that only its least value is known.
	Bound   Basis = "bound"
	Assumed Basis = "assumed"
)

// Fact is one setting of the captured machine. Value is what to simulate with, and a limit of 0 leaves the default.
type Fact[T any] struct {
	Value T     `json:"value"`
	Basis Basis `json:"basis"`
	// Reason is a clause for the user.
	Reason string `json:"reason"`
}

func fact[T any](value T, basis Basis, format string, args ...any) Fact[T] {
	return Fact[T]{value, basis, fmt.Sprintf(format, args...)}
}

// Layer is the block layer of the machine on which a capture was taken.
type Layer struct {
	// Device is its number or name, or empty if the trace gives none.
	Device string `json:"device,omitempty"`
	// Scheduler is a spec, and Tied has the others that explain the capture as well.
	Scheduler Fact[string] `json:"scheduler"`
	Tied      []string     `json:"tied,omitempty"`
	// Agreement is the share of dispatches that the scheduler reproduces, or 0 if none were scored.
	Agreement float64 `json:"dispatch_agreement"`
	// Switched says that it treats the programs as if it had been selected after they had started.
	Switched bool `json:"switched,omitempty"`
	// Priorities are rules for the processes that the scheduler treated as having other than the default.
	// TiedPriorities has other rules that the capture allows.
	Priorities     Fact[[]string] `json:"io_priorities,omitzero"`
	TiedPriorities [][]string     `json:"tied_io_priorities,omitempty"`
	QueueDepth     Fact[int]      `json:"queue_depth"`
	// NrRequests holds under the captured scheduler. The kernel resets it when that changes.
	NrRequests Fact[int] `json:"nr_requests"`
	// Tags is how many commands the hardware can hold. That is nr_requests under none, and half of it, up to 256, under a scheduler.
	Tags       Fact[int]            `json:"tags"`
	MaxSectors Fact[blockio.Sector] `json:"max_sectors"`
	WriteCache Fact[bool]           `json:"write_cache"`
	FUA        Fact[bool]           `json:"fua"`
	Rotational Fact[bool]           `json:"rotational"`
	// Throttled is whether writeback throttling is on, under the schedulers that allow it.
	Throttled Fact[bool] `json:"writeback_throttling"`
	CPUs      Fact[int]  `json:"cpus"`
	// Stacked is a device such as md or dm, which passes requests on and has no commands of its own.
	Stacked      bool     `json:"stacked"`
	MostInFlight int      `json:"most_in_flight"`
	Warnings     []string `json:"-"`
}

// LayerOptions are what the caller knows of the captured machine.
type LayerOptions struct {
	Priorities workload.Priorities
	// Rotational's answer stands unless the scheduler's decisions show otherwise; nil is no. It is asked
	// once the events have been read, so the caller can be working it out meanwhile.
	Rotational func() bool
	// MostEvents is how many events or rows to read at most; 0 is a few million.
	MostEvents int
	// Hurried leaves out the search for I/O priorities.
	Hurried bool
}

const (
	// usualDepth is a SATA disk's, and usualSlots what a scheduler then has.
	usualDepth = 32
	usualSlots = 2 * usualDepth
	// fewestSlots is the least that nr_requests can be.
	fewestSlots = 4
	// usualLargest is the default of max_sectors_kb for a device that names no best size.
	usualLargest = 1280 * blockio.KiB
	// enough is how often something must happen not to be put down to chance.
	enough = 5
	// The scheduler is judged on this many steps, and the limits on this many events.
	judgedSteps    = 1 << 18
	measuredEvents = 1 << 23
)

func assumedLayer(options LayerOptions) *Layer {
	const unseen = "the trace does not show it"
	return &Layer{
		Scheduler: fact(defaultScheduler, Assumed, unseen), QueueDepth: fact(0, Assumed, unseen),
		NrRequests: fact(0, Assumed, unseen), Tags: fact(0, Assumed, unseen), MaxSectors: fact(blockio.Sector(0), Assumed, unseen),
		WriteCache: fact(false, Assumed, "nothing was flushed"), FUA: fact(false, Assumed, "no write asked for it"),
		Rotational: fact(options.Rotational != nil && options.Rotational(), Assumed, "from the device's timing"),
		Throttled:  fact(true, Assumed, "the kernel's default"), CPUs: fact(0, Assumed, unseen),
	}
}

// InferLayer works out the block layer from the trace at a path, which it may read twice.
// It needs all that the device saw, so it ignores filters by process and operation.
func InferLayer(ctx context.Context, path string, reading trace.Options, options LayerOptions) (*Layer, error) {
	reading.PIDs, reading.Processes, reading.Ops, reading.Messages = nil, nil, nil, true
	options.MostEvents = cmp.Or(options.MostEvents, measuredEvents)
	events, err := trace.OpenEvents(ctx, path, reading)
	if errors.Is(err, trace.ErrNoEvents) {
		return inferFromRequests(ctx, path, reading, options)
	} else if err != nil {
		return nil, err
	}
	defer events.Close()
	if system := events.System(); system != nil {
		return RecordedLayer(system, reading.Device, options), nil
	}
	device := &oneDevice{source: &firstEvents{events, options.MostEvents}, name: path}
	l, err := inferFromEvents(ctx, device, options)
	if err != nil {
		return nil, err
	}
	if l.Device = device.device.String(); !device.chosen {
		l.readStacked(&device.passed)
	}
	return l, nil
}

// firstEvents ends a source early.
type firstEvents struct {
	source blktrace.Source
	left   int
}

func (f *firstEvents) Read(events []blktrace.Event) (int, error) {
	if f.left <= 0 {
		return 0, io.EOF
	}
	n, err := f.source.Read(events)
	f.left -= n
	return n, err
}

func inferFromEvents(ctx context.Context, source blktrace.Source, options LayerOptions) (*Layer, error) {
	past := newHistory(source, options.Priorities)
	var sample []step
	for {
		steps, err := past.next(ctx)
		if err != nil {
			return nil, err
		}
		if len(steps) == 0 {
			break
		}
		// A long capture's sample gets its room at once, since growing it would leave twice as much garbage.
		if sample == nil && len(steps) >= batchSteps {
			sample = make([]step, 0, judgedSteps+batchSteps)
		}
		if len(sample) < judgedSteps {
			sample = append(sample, steps...)
		}
	}
	l, signs := assumedLayer(options), &past.tracker.signs
	if signs.seen[blktrace.Issue]+signs.seen[blktrace.GetRequest]+signs.seen[blktrace.Insert] == 0 {
		return l, nil
	}
	depth, full := past.depth()
	l.SawCPUs(signs.cpus)
	l.readCache(&signs.limitSigns, signs.seen[blktrace.Queue] > 0)
	l.readLargest(signs.largest, signs.capped[signs.largest])
	full = l.identify(sample, signs, depth, full, options.Hurried)
	if signs.seen[blktrace.Issue] > 0 && signs.seen[blktrace.Complete] > 0 {
		slotsFull := l.readSlots(past)
		// Without a scheduler the slots are the device's own, so submitters wait for those instead.
		l.readDepth(depth, full || slotsFull && l.Scheduler.Value == "none" && depth >= past.slotGauge.peak)
		l.deriveTags()
	}
	if past.incomplete > 0 {
		l.Warnings = append(l.Warnings, fmt.Sprintf("%d commands lost some of their events, so the machine's settings are less certain", past.incomplete))
	}
	return l, ctx.Err()
}

// readStacked describes a device that has no commands.
func (l *Layer) readStacked(signs *signs) {
	// A capture of Q events alone was filtered, and may be of any device.
	if l.Stacked = signs.seen[blktrace.Queue] > 0 && signs.seen[blktrace.Complete]+signs.seen[blktrace.Remap] > 0; l.Stacked {
		l.Scheduler = fact("none", Seen, "the device issues no commands of its own, as with md or dm")
	}
	l.SawCPUs(signs.cpus)
	// It accepts flushes whatever lies beneath it.
	if signs.flushes > 0 {
		l.WriteCache = fact(true, Assumed, "flushes were requested")
	}
}

func (l *Layer) readDepth(depth int, full bool) {
	l.MostInFlight = depth
	if full {
		l.QueueDepth = fact(depth, Seen, "commands waited whenever %d were in flight", depth)
		return
	}
	l.QueueDepth = fact(0, Bound, "at least %d, and the device was never kept full", depth)
	if depth > usualDepth {
		l.QueueDepth.Value = roundUp(depth)
	}
}

func (l *Layer) deriveTags() {
	tags, basis := l.NrRequests.Value, l.NrRequests.Basis
	if l.Scheduler.Value != "none" {
		if tags /= 2; tags >= 2*usualSlots || tags < l.MostInFlight {
			basis = Bound
		}
	}
	if basis == Seen {
		l.Tags = fact(tags, Seen, "from nr_requests, if that was the default")
		return
	}
	if tags = max(tags, l.QueueDepth.Value); tags <= usualDepth {
		tags = 0
	}
	l.Tags = fact(tags, Bound, "enough for the commands that were outstanding")
}

func (l *Layer) readLargest(largest blockio.Sector, capped int) {
	kib := float64(largest) / float64(blockio.KiB)
	switch {
	case largest == 0:
	case capped >= enough || capped > 0 && largest >= usualLargest:
		l.MaxSectors = fact(largest, Seen, "commands stopped growing at %g KiB", kib)
	default:
		l.MaxSectors = fact(blockio.Sector(0), Bound, "at least %g KiB", kib)
		if largest > usualLargest {
			l.MaxSectors.Value = max(largest, 4*blockio.MiB)
		}
	}
}

// SawCPUs notes how many CPUs logged events, unless the number is already known.
func (l *Layer) SawCPUs(count int) {
	if count > 0 && l.CPUs.Value == 0 {
		l.CPUs = fact(count, Bound, "at least the %d that logged events", count)
	}
}

// readCache relies on the kernel stripping the flush flags from requests to a device without a volatile cache.
func (l *Layer) readCache(signs *limitSigns, hasRequests bool) {
	switch {
	case signs.flushes+signs.fuaAsked+signs.fuaSent > 0:
		l.WriteCache = fact(true, Seen, "the device was told to flush it or bypass it")
	case signs.commits >= enough:
		l.WriteCache = fact(false, Seen, "the journal was committed without flushes")
	}
	switch {
	case signs.fuaSent > 0:
		l.FUA = fact(true, Seen, "commands carried the flag")
	case signs.fuaAsked > 0 && signs.largest > 0:
		l.FUA = fact(false, Seen, "writes that asked for it were sent without it")
	case !hasRequests:
		l.FUA.Reason = "no command carried the flag"
	}
}

// readSlots tells the two reasons for which a submitter sleeps apart. Anyone
// sleeps when the slots run out; under throttling, writers sleep while many are free.
func (l *Layer) readSlots(past *history) (full bool) {
	g, name := &past.slotGauge, l.Scheduler.Value
	if g.peak == 0 {
		return false
	}
	usual := usualSlots
	if name == "none" {
		usual = usualDepth
	}
	// Flushes hold slots too, uncounted, and sleepers are woken in batches.
	nearlyAll := g.peak - g.peak/8
	readers, writers := g.count(nearlyAll, g.peak)
	// bfq holds each process to a share, and the old layer has a pool for each direction that it lets overflow.
	plain := name != "bfq" && !isSingleQueue(name)
	// Throttling never lets writers have more than three quarters of the device's depth.
	beyondThrottle := g.peak > max(past.depthGauge.peak(), usualDepth)*3/4
	full = plain && past.incomplete == 0 && (readers >= enough || writers >= enough && beyondThrottle)
	switch {
	case full:
		slots := g.peak
		if roundUp(slots)-slots <= min(slots/8, 4) {
			slots = roundUp(slots)
		}
		if name == "kyber" && readers == 0 && slots%3 == 0 {
			slots = slots * 4 / 3 // it keeps a quarter from buffered writes
		}
		l.NrRequests = fact(slots, Seen, "submitters slept when all were in use")
	case past.tracker.signs.loggedSlots >= max(g.peak, fewestSlots):
		l.NrRequests = fact(past.tracker.signs.loggedSlots, Seen, "bfq logged it")
	case isSingleQueue(name):
		l.NrRequests = fact(0, Assumed, "the kernel's default")
	default:
		l.NrRequests = fact(0, Bound, "at least %d", g.peak)
		// A host adapter with more tags than a SATA port's nearly always has enough for the most that a scheduler takes.
		if g.peak > usual {
			l.NrRequests.Value = max(roundUp(g.peak), 4*usualSlots)
		}
	}

	fewest := max(g.peak, usual) * 2 / 3
	if full {
		fewest = g.peak / 2
	}
	slowReaders, slowWriters := g.count(0, fewest)
	switch {
	case isSingleQueue(name):
		l.Throttled = fact(false, Seen, "the old block layer has none")
	case name == "bfq":
		l.Throttled.Reason = "the kernel's default, though bfq suspends it"
	case slowWriters >= enough && slowWriters > 4*slowReaders && past.incomplete == 0:
		l.Throttled = fact(true, Seen, "writers slept while request slots were free")
	case g.mostBuffered > max(past.depthGauge.peak(), usualDepth) && past.incomplete == 0:
		l.Throttled = fact(false, Seen, "%d buffered writes were outstanding at once", g.mostBuffered)
	}
	return full
}
