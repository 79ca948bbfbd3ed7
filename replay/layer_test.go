package replay

import (
	"fmt"
	"strings"
	"testing"

	"blksim/blockio"
)

// logDevice takes a millisecond over each command, and notes it as "TIME OP SECTOR+LENGTH".
type logDevice struct {
	clock *blockio.Clock
	info  blockio.DeviceInfo
	log   []string
}

func (d *logDevice) Info() blockio.DeviceInfo { return d.info }

func (d *logDevice) Submit(r *blockio.Request) {
	entry := fmt.Sprintf("%d %c %d+%d", d.clock.Now()/blockio.Millisecond, r.Op.String()[0], r.Sector, r.Sectors)
	if r.Flags&blockio.FUA != 0 {
		entry += " fua"
	}
	d.log = append(d.log, strings.TrimSuffix(entry, " 0+0"))
	d.clock.Set(&blockio.Timer{Fire: func() { r.Done(r) }}, d.clock.Now()+blockio.Millisecond)
}

// parseRequest reads "w 8+8", perhaps followed by flags.
func parseRequest(text string) *blockio.Request {
	r := &blockio.Request{Op: blockio.Op(strings.IndexByte("rwdf", text[0]))}
	_, _ = fmt.Sscanf(text[1:], "%d+%d", &r.Sector, &r.Sectors)
	for word, flag := range map[string]blockio.Flags{"preflush": blockio.Preflush, "fua": blockio.FUA, "meta": blockio.Meta} {
		if strings.Contains(text, word) {
			r.Flags |= flag
		}
	}
	if strings.Contains(text, "idle") {
		r.Priority = blockio.NewPriority(blockio.Idle, 7)
	}
	return r
}

func TestLayer(t *testing.T) {
	cached, cachedFUA := blockio.DeviceInfo{WriteCache: true}, blockio.DeviceInfo{WriteCache: true, FUA: true}
	// Everything is submitted at time 0. A comma joins requests under one plug, and a semicolon ends the plug.
	for _, c := range []struct {
		name, scheduler string
		config          LayerConfig
		device          blockio.DeviceInfo
		submit          string
		// sent is the device's log, and done each request's completion in milliseconds.
		sent, done string
	}{
		{name: "back merge", scheduler: "deadline", submit: "r 900+8; r 0+8; r 8+8", sent: "0 r 900+8; 1 r 0+16", done: "1 2 2"},
		{name: "front merge", scheduler: "deadline", submit: "r 900+8; r 500+8; r 8+8; r 0+8", sent: "0 r 900+8; 1 r 500+8; 2 r 0+16", done: "1 2 3 3"},
		{name: "coalescing", scheduler: "deadline", submit: "r 900+8; r 0+8; r 16+8; r 8+8", sent: "0 r 900+8; 1 r 0+24", done: "1 2 2 2"},
		{name: "noop front-merges only into the cached command", scheduler: "noop",
			submit: "r 900+8; r 508+8; r 8+8; r 0+8; r 500+8", sent: "0 r 900+8; 1 r 500+16; 2 r 8+8; 3 r 0+8", done: "1 2 3 4 2"},
		{name: "reads and writes stay apart", scheduler: "noop", submit: "r 900+8; r 0+8; w 8+8", sent: "0 r 900+8; 1 r 0+8; 2 w 8+8", done: "1 2 3"},
		{name: "priorities stay apart under blk-mq", scheduler: "mq-deadline",
			submit: "r 900+8; r 0+8; r 8+8 idle", sent: "0 r 900+8; 1 r 0+8; 2 r 8+8", done: "1 2 3"},
		{name: "metadata stays apart under blk-mq", scheduler: "mq-deadline",
			submit: "r 0+8, r 16+8, r 8+8 meta", sent: "0 r 0+8; 1 r 8+8; 2 r 16+8", done: "1 3 2"},
		{name: "the old layer merges metadata with data", scheduler: "deadline", submit: "r 0+8, r 16+8, r 8+8 meta", sent: "0 r 0+24", done: "1 1 1"},
		{name: "fifo never merges", scheduler: "fifo", submit: "r 0+8, r 8+8", sent: "0 r 0+8; 1 r 8+8", done: "1 2"},
		{name: "a plug merges for an idle device", scheduler: "noop", submit: "r 0+8, r 8+8", sent: "0 r 0+16", done: "1 1"},
		{name: "none merges only in a plug", scheduler: "none",
			submit: "r 0+8, r 8+8; r 16+8; r 24+8", sent: "0 r 0+16; 1 r 16+8; 2 r 24+8", done: "1 1 2 3"},
		{name: "blk-mq merges on insertion", scheduler: "mq-deadline",
			submit: "r 0+8, r 500+8, r 8+8", sent: "0 r 0+16; 1 r 500+8", done: "1 2 1"},
		{name: "a plug empties behind a large first command", scheduler: "mq-deadline",
			submit: "r 0+256, r 900+8, r 256+8", sent: "0 r 0+256; 1 r 256+8; 2 r 900+8", done: "1 3 2"},
		{name: "but not behind a later one", scheduler: "mq-deadline",
			submit: "r 0+8, r 500+256, r 8+8", sent: "0 r 0+16; 1 r 500+256", done: "1 2 1"},
		{name: "a split ends with its last part, which alone may merge", scheduler: "noop", config: LayerConfig{MaxSectors: 16},
			submit: "r 0+40, r 40+8", sent: "0 r 0+16; 1 r 16+16; 2 r 32+16", done: "3 3"},
		{name: "merges stop at max_sectors", scheduler: "noop", config: LayerConfig{MaxSectors: 16},
			submit: "r 0+8, r 8+8, r 16+8", sent: "0 r 0+16; 1 r 16+8", done: "1 1 2"},
		{name: "discards are not split", scheduler: "noop", config: LayerConfig{MaxSectors: 16}, submit: "d 0+999", sent: "0 d 0+999", done: "1"},
		{name: "stripe-aware merging", scheduler: "noop", config: LayerConfig{MergeBoundary: 16},
			submit: "w 8+8, w 16+8, w 24+8", sent: "0 w 8+8; 1 w 16+16", done: "1 2 2"},
		{name: "queue depth", scheduler: "fifo", config: LayerConfig{QueueDepth: 2},
			submit: "r 0+8; r 50+8; r 99+8", sent: "0 r 0+8; 0 r 50+8; 1 r 99+8", done: "1 1 2"},
		{name: "blk-mq has one pool of slots", scheduler: "none", config: LayerConfig{QueueDepth: 8, NrRequests: 2},
			submit: "r 0+8; r 50+8; w 99+8", sent: "0 r 0+8; 0 r 50+8; 1 w 99+8", done: "1 1 2"},
		{name: "the old layer has a pool each way, and may overshoot by half", scheduler: "fifo", config: LayerConfig{QueueDepth: 8, NrRequests: 2},
			submit: "r 0+1; r 2+1; r 4+1; r 6+1; w 9+1", sent: "0 r 0+1; 0 r 2+1; 0 r 4+1; 0 w 9+1; 1 r 6+1", done: "1 1 1 2 1"},
		{name: "no cache, no flush", scheduler: "none", submit: "f; w 0+8 preflush fua", sent: "0 w 0+8", done: "0 1"},
		{name: "preflush and emulated FUA", scheduler: "none", device: cached, submit: "w 0+8 preflush fua", sent: "0 f; 1 w 0+8; 2 f", done: "3"},
		{name: "native FUA", scheduler: "none", device: cachedFUA, submit: "w 0+8 fua, w 8+8", sent: "0 w 0+8 fua; 1 w 8+8", done: "1 2"},
		{name: "flushes passed down are not shared", scheduler: "none", device: cachedFUA, config: LayerConfig{QueueDepth: 4, PassFlushes: true},
			submit: "f; f; w 0+8 preflush fua", sent: "0 f; 0 f; 0 w 0+8 fua", done: "1 1 1"},
		{name: "those waiting share a flush", scheduler: "none", device: cached, config: LayerConfig{QueueDepth: 4},
			submit: "f; f; f", sent: "0 f; 1 f", done: "1 2 2"},
		{name: "a flush passes the scheduler", scheduler: "deadline", device: cached,
			submit: "r 900+8; r 0+8; w 50+8 preflush", sent: "0 r 900+8; 1 f; 2 w 50+8; 3 r 0+8", done: "1 4 3"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var err error
			if c.config.Policy, err = ParsePolicy(c.scheduler); err != nil {
				t.Fatal(err)
			}
			c.config.QueueDepth = max(c.config.QueueDepth, 1)
			device := &logDevice{clock: &blockio.Clock{}, info: c.device}
			layer := NewLayer(device.clock, device, c.config)
			var done []string
			for plug := range strings.SplitSeq(c.submit, "; ") {
				var batch []*blockio.Request
				for text := range strings.SplitSeq(plug, ", ") {
					r, place := parseRequest(text), len(done)
					r.Done = func(r *blockio.Request) { done[place] += fmt.Sprint(int(r.Completed / blockio.Millisecond)) }
					batch, done = append(batch, r), append(done, "")
				}
				layer.SubmitPlugged(batch, nil)
			}
			for device.clock.Step() {
			}
			if got := strings.Join(device.log, "; "); got != c.sent {
				t.Errorf("sent %s\nwant %s", got, c.sent)
			}
			if got := strings.Join(done, " "); got != c.done {
				t.Errorf("done at %s, want %s", got, c.done)
			}
		})
	}
}

func TestDefaultsAreTheKernels(t *testing.T) {
	for scheduler, want := range map[string]string{"deadline": "32 128 512", "mq-deadline": "32 64 1280", "none": "32 32 1280"} {
		policy, _ := ParsePolicy(scheduler)
		c := LayerConfig{Policy: policy, QueueDepth: 500}.Resolve(blockio.DeviceInfo{MaxDepth: 32})
		if got := fmt.Sprint(c.QueueDepth, c.NrRequests, c.MaxSectors/blockio.KiB); got != want {
			t.Errorf("%s: depth, nr_requests and max_sectors_kb are %s, want %s", scheduler, got, want)
		}
	}
}
