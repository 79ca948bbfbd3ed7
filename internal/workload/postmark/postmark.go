// Package postmark simulates instances of the Postmark mail-server benchmark on
// one file system, over a page cache.
//
// An instance creates a pool of files, runs its transactions and deletes the
// pool. A transaction reads or appends to one file, then creates or deletes
// another. Lengths and positions are in file system blocks unless named otherwise.
package postmark

import (
	"crypto/sha256"
	"fmt"
	"math"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/internal/workload"
)

// Name is what a spec for this workload begins with.
const Name = "postmark"

const (
	blockBytes   = 4096
	blockSectors = blockBytes / blockio.SectorSize
	// maxFiles, over all instances, keeps a mistyped count from exhausting memory.
	maxFiles = 2_000_000
)

// benchmark is a checked spec.
type benchmark struct {
	name string
	xfs  bool
	// legacy is Linux 2.6.24, where a throttled process does the writeback itself.
	legacy bool

	instances, files, directories, transactions, age int
	minBytes, maxBytes                               int64
	setup                                            bool
	seed                                             uint64
	// blockCost is a process's own time to read or write one block.
	blockCost blockio.Time

	memory, page, readahead int64
	// Writeback starts above background dirty blocks, and writers wait above dirtyLimit.
	background, dirtyLimit int64
}

// oldExt2 reports whether ext2 is served by its own code, and not by ext4's.
func (b *benchmark) oldExt2() bool { return b.legacy && !b.xfs }

// New makes the workload for a spec such as postmark:fs=xfs,instances=5.
func New(s *spec.Spec) (workload.Workload, error) {
	b := read(s)
	if err := s.Err(); err != nil {
		return nil, err
	}
	switch {
	case b.minBytes < 1 || b.minBytes > b.maxBytes || b.maxBytes > 1<<30:
		return nil, spec.Errorf("postmark: want 0 < min_size <= max_size <= 1g")
	case b.instances*max(b.files, b.directories) > maxFiles:
		return nil, spec.Errorf("postmark: the instances have more than %d files or directories in all", maxFiles)
	case b.memory < 1<<20/blockBytes:
		return nil, spec.Errorf("postmark: memory must be at least 1m")
	case b.age > 0 && b.setup:
		return nil, spec.Errorf("postmark: age needs setup=false, as the pool is created before it ages")
	}
	return b, nil
}

// List describes the workload's parameters.
func List() []spec.Listing {
	s := &spec.Spec{Name: Name}
	read(s)
	return []spec.Listing{{Name: Name, Summary: "the Postmark mail-server benchmark, over a page cache and a file system", Params: s.Declared()}}
}

func read(s *spec.Spec) *benchmark {
	blocks := func(size blockio.Sector) int64 { return int64(size / blockSectors) }
	b := &benchmark{
		name:         s.String(),
		xfs:          s.Choice("fs", []string{"xfs", "ext2"}, "allocator and metadata layout") == "xfs",
		instances:    s.Int("instances", 5, 1, 1000, "processes, each with its own pool"),
		files:        s.Int("files", 10_000, 1, maxFiles, "files in each pool at the start"),
		directories:  s.Int("directories", 100, 1, maxFiles, "subdirectories of each pool"),
		transactions: s.Int("transactions", 15_000, 1, 1e9, "transactions of each instance"),
		minBytes:     s.Size("min_size", 1, blockio.KiB, "smallest new file").Bytes(),
		maxBytes:     s.Size("max_size", 2*blockio.MiB, blockio.KiB, "largest file").Bytes(),
		setup:        s.Bool("setup", true, "simulate the I/O of creating and deleting the pools"),
		age:          s.Int("age", 0, 0, 1e6, "transactions run first without I/O, to fragment the pools; needs setup=false"),
		seed:         uint64(s.Int("seed", 42, 0, math.MaxInt32, "seed for file sizes and choices")),
		legacy:       s.Choice("kernel", []string{"6.1", "2.6.24"}, "whose writeback and logging to follow") == "2.6.24",
		memory:       blocks(s.Size("memory", 2*blockio.GiB, blockio.MiB, "size of the page cache")),
		page:         map[string]int64{"4k": 1, "16k": 4, "64k": 16}[s.Choice("page_size", []string{"4k", "16k", "64k"}, "memory page")],
		readahead:    blocks(s.Size("read_ahead_kb", 128*blockio.KiB, blockio.KiB, "largest readahead window")),
	}
	b.blockCost = blockio.Time(blockBytes * 1000 / s.Float("copy_mb_per_s", 1000, 0.01, 1e5, "how fast a process reads or writes cached data"))
	limit := 20.0
	if b.legacy {
		limit = 10
	}
	limit = s.Float("dirty_ratio", limit, 0.01, 90, "percentage of memory dirty at which writers wait; 10 on 2.6.24")
	background := s.Float("dirty_background_ratio", 10, 0, 90, "percentage at which writeback starts; half of dirty_ratio unless below it")
	if background >= limit || !s.Has("dirty_background_ratio") && b.legacy {
		background = limit / 2
	}
	b.dirtyLimit, b.background = int64(float64(b.memory)*limit/100), int64(float64(b.memory)*background/100)
	return b
}

func (b *benchmark) Describe() workload.Description {
	digest := fmt.Sprintf("%x", sha256.Sum256([]byte(b.name)))
	return workload.Description{Name: b.name, Digest: digest, Extent: b.extent(), Mode: workload.Closed}
}

// extent estimates the space that the pools will grow to. An append closes half
// of a file's gap to max_size on average, and deletions bring in new files, so
// the mean gap falls from a half of the range to a third.
func (b *benchmark) extent() blockio.Sector {
	const overhead, fixed = 1.05, 256 * blockio.MiB
	transactions := float64(b.transactions + b.age)
	gap := 1.0/3 + math.Exp(-0.75*transactions/float64(b.files))/6
	bytes := float64(b.maxBytes) - gap*float64(b.maxBytes-b.minBytes) + 2*blockBytes
	// The number of files wanders, and a small pool may by chance be all large files.
	files := float64(b.files) + 3*math.Sqrt(transactions) + math.Sqrt(float64(b.files))
	pool := files*bytes + float64(b.directories)*2*blockBytes
	return blockio.Sector(float64(b.instances)*pool*overhead/blockio.SectorSize) + fixed
}

func (b *benchmark) Close() error { return nil }
