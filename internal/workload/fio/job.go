package fio

import (
	"cmp"
	"slices"
	"strings"

	"blksim/blockio"
)

// dataOps counts the operations that fio gives separate settings: read, write and discard.
const dataOps = 3

// job is one section of a job file. Lengths and positions are in bytes.
type job struct {
	name                                string
	filename, filenameFormat, directory string
	copies                              int
	seed                                uint64

	// op is what every request does, unless the job is mixed.
	op                    blockio.Op
	mixed, random         bool
	readPercent           int
	runLength, stride     int64
	repeatOffset, revisit bool
	ops                   [dataOps]opSettings
	// Random offsets are uniform unless one of these is set.
	popularity popularity
	zoned      *zoned
	// Under zonemode=strided, the job moves zoneSize within each zoneRange, and then skips zoneSkip.
	strided                       bool
	zoneSize, zoneRange, zoneSkip int64
	// A job that verifies reads back what each loop wrote.
	verifies, skipsVerifying bool

	offset, offsetStep, size, ioSize amount
	fileSize, offsetAlign            int64
	// shares has an entry for each process.
	shares []share

	requests, loops                           int64
	runtime, ramp, delay, longestDelay        blockio.Time
	timeBased, stonewall, newGroup, endsGroup bool

	waitFor   string
	exitScope exitScope

	async, direct, offloads                 bool
	depth, lowDepth, submitBatch, reapBatch int

	durable, endFsync, closeFsync bool
	fsyncEvery, fdatasyncEvery    int64

	think                 blockio.Time
	thinkEvery            int64
	thinkOnIssue, poisson bool

	class, level, nice int
	// These are for each operation's urgentPercent of the requests.
	urgentClass, urgentLevel int

	heading  setting
	given    map[string]setting
	warnings []string
}

// opSettings are those that may differ between reads, writes and discards.
type opSettings struct {
	block, align                 int64
	sizes                        blockSizes
	randomPercent, urgentPercent int
	byteRate, iops               int64
}

// blockSizes are the multiples of least up to most, unless split lists them.
type blockSizes struct {
	least, most int64
	split       []blockShare
}

type blockShare struct {
	bytes   int64
	percent float64
}

func newJob(s section) (*job, error) {
	j := &job{
		name: s.heading.key, copies: 1, readPercent: 50, runLength: 1, loops: 1, thinkEvery: 1,
		depth: 1, lowDepth: maxDepth, submitBatch: 1, reapBatch: 1,
		heading: s.heading, given: map[string]setting{},
	}
	for op := range j.ops {
		j.ops[op] = opSettings{block: 4096, randomPercent: 100}
	}
	for _, option := range s.settings {
		j.given[canonical(option.key)] = option
	}
	for _, option := range s.settings {
		if err := j.apply(option); err != nil {
			return nil, err
		}
	}
	j.settleSizes()
	j.settleDepths()
	j.settleTimes()
	return j, cmp.Or(j.settleZones(), j.settleVerifying(), j.checkBuffering())
}

func (j *job) apply(s setting) error {
	name := canonical(s.key)
	if set, ok := modelled[name]; ok {
		switch {
		case s.missing == "":
		case s != j.given[name] || name == "directory" || name == "name":
			return nil
		case name == "filename":
			j.warnAt(name, "%.60s is not set, so filename is taken to be the simulated device", s.missing)
			s.value = "/dev/simulated"
		default:
			return s.errorf("%v: %.60s has no value; set it in the environment, or give --set workload.%s=VALUE", s, s.missing, name)
		}
		v := value{text: s.value, decimal: j.given["kb_base"].value == "1000"}
		set(j, &v)
		if v.err == nil {
			return nil
		}
		return s.errorf("%v: %v", s, v.err)
	}
	if reason, ok := ignoredWithWarning[name]; ok {
		if s.value != "0" {
			j.warnAt(name, "%s is ignored: %s", name, reason)
		}
		return nil
	}
	harmless, known := refused[name]
	switch {
	case slices.Contains(ignored, name), slices.Contains(strings.Fields(harmless), j.given[name].value):
		return nil
	case known:
		s = j.given[name]
		return s.errorf("%v would change the I/O and is not modelled; remove it", s)
	}
	return s.errorf("unknown fio option %.60q; `blksim list formats` lists them", s.key)
}

// errorAt blames the line that gave an option, or else the job's heading.
func (j *job) errorAt(option, format string, args ...any) error {
	return cmp.Or(j.given[option], j.heading).errorf(format, args...)
}

func (j *job) warnAt(option, format string, args ...any) {
	j.warnings = append(j.warnings, j.errorAt(option, format, args...).Error())
}

func (j *job) does(op blockio.Op) bool {
	if !j.mixed {
		return op == j.op
	}
	return op == blockio.Read && j.readPercent > 0 || op == blockio.Write && j.readPercent < 100
}

// settleSizes lets bsrange and bssplit win over bs in whatever order they come, as fio does.
func (j *job) settleSizes() {
	for op := range j.ops {
		o := &j.ops[op]
		if o.sizes.least == 0 {
			o.sizes = blockSizes{least: o.block, most: o.block}
		}
		o.align = cmp.Or(o.align, o.sizes.least)
		o.byteRate = cmp.Or(o.byteRate, o.iops*o.sizes.least)
		// The random map counts in smallest blocks, so fio gives it up for any other alignment.
		j.revisit = j.revisit || j.does(blockio.Op(op)) && o.align != o.sizes.least
	}
	j.revisit = j.revisit || j.popularity != nil || j.zoned != nil
}

func (j *job) settleZones() error {
	if _, given := j.given["zonemode"]; !given && j.zoneSize > 0 {
		j.strided = true
	}
	j.zoneRange = cmp.Or(j.zoneRange, j.zoneSize)
	if j.zoneSize = cmp.Or(j.zoneSize, j.zoneRange); j.strided && min(j.zoneSize, j.zoneRange) < j.largestBlock() {
		return j.errorAt("zonemode", "zonemode=strided needs a zonesize and zonerange of at least one block")
	}
	return nil
}

// settleVerifying leaves verifies set only if it adds reads. A reader checks what it reads anyway, and time_based leaves no time.
func (j *job) settleVerifying() error {
	j.verifies = j.verifies && !j.skipsVerifying && j.does(blockio.Write)
	if backlog := j.given["verify_backlog"].value; j.verifies && backlog != "" && backlog != "0" {
		return j.errorAt("verify_backlog", "verify_backlog would change the I/O and is not modelled; remove it")
	}
	if j.verifies = j.verifies && !j.timeBased; j.verifies && j.mixed {
		return j.errorAt("verify", "verify is modelled only for a job that writes and does not read; set do_verify=0")
	}
	return nil
}

func (j *job) settleDepths() {
	if j.depth > 1 && !j.async && !j.offloads {
		j.warnAt("iodepth", "iodepth is 1 with a synchronous ioengine, as in fio; set ioengine=libaio for more")
		j.depth = 1
	}
	if j.submitBatch == 0 || j.submitBatch > j.depth {
		j.submitBatch = j.depth
	}
	// From here on, lowDepth is what a full queue drains to before it is refilled.
	j.lowDepth = max(min(j.lowDepth, j.depth-max(j.reapBatch, 1)), 0)
}

func (j *job) settleTimes() {
	if j.timeBased && j.runtime == 0 {
		j.warnAt("time_based", "time_based has no effect without runtime")
		j.timeBased = false
	}
	if j.ramp > 0 {
		j.warnAt("ramp_time", "the results include the ramp_time, which fio's leave out")
	}
}

// checkBuffering lets through the one kind of buffered job that the page cache leaves as it is.
func (j *job) checkBuffering() error {
	if j.direct || j.does(blockio.Discard) {
		return nil
	}
	if !j.random || j.does(blockio.Write) || j.runLength > 1 || j.ops[blockio.Read].randomPercent < 100 {
		return j.errorAt("direct", "job %.60q goes through the page cache, whose readahead and writeback are not modelled here; set direct=1", j.name)
	}
	// Buffered reads block even under libaio.
	j.depth, j.submitBatch, j.lowDepth = 1, 1, 0
	j.warnAt("direct", "job %.60q lacks direct=1, so it reads one block at a time, and every read is taken to miss the page cache", j.name)
	return nil
}

// priority follows ionice: a class without a level has level 0, and no class takes its level from nice.
func (j *job) priority() blockio.Priority {
	_, hasLevel := j.given["prio"]
	if j.class == 0 && !hasLevel {
		return blockio.NewPriority(blockio.BestEffort, (j.nice+20)/5)
	}
	return ionice(j.class, j.level)
}

func ionice(class, level int) blockio.Priority {
	return blockio.NewPriority([...]blockio.Class{blockio.BestEffort, blockio.RealTime, blockio.BestEffort, blockio.Idle}[class], level)
}

// largestBlock returns the longest request that the job can make.
func (j *job) largestBlock() (bytes int64) {
	for op, o := range j.ops {
		if j.does(blockio.Op(op)) {
			bytes = max(bytes, o.sizes.most)
		}
	}
	return bytes
}
