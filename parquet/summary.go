package parquet

import "blksim/blockio"

// Summary holds a run's figures. Nil means unknown, or that there was nothing to measure.
type Summary struct {
	Requests   int64  `json:"requests"`
	Commands   *int64 `json:"commands"`
	Processes  int64  `json:"processes"`
	ReadBytes  int64  `json:"read_bytes"`
	WriteBytes int64  `json:"write_bytes"`
	// Elapsed runs from the first request's queueing to the last completion.
	Elapsed    blockio.Time `json:"elapsed_ns"`
	Throughput *float64     `json:"throughput_bytes_per_s"`
	IOPS       *float64     `json:"iops"`
	// TPS is transactions per second. It is for a workload that has transactions to set.
	TPS *float64 `json:"transactions_per_s"`

	Latency      *Latency `json:"latency"`
	ReadLatency  *Latency `json:"read_latency"`
	WriteLatency *Latency `json:"write_latency"`
	// CapturedLatency is what the replayed requests took in the capture.
	CapturedLatency *Latency `json:"captured_latency"`

	// MergeRatio is the share of requests that needed no command of their own.
	MergeRatio *float64 `json:"merge_ratio"`
	// Fairness is 1 when backlogged processes get device time at equal rates, and nears 0 as some starve.
	Fairness *float64 `json:"fairness"`
	// Utilisation is the mean of DiskUtilisation: the share of the run for which each disk was working.
	Utilisation     *float64   `json:"utilisation"`
	DiskUtilisation []float64  `json:"disk_utilisation"`
	DiskOps         *int64     `json:"disk_ops"`
	DiskCacheHits   *int64     `json:"disk_cache_hits"`
	Time            *Breakdown `json:"time"`

	// ReadSizes and WriteSizes count requests by length, and SeekDistances by how far each starts from the end of the
	// one before. Entry 0 counts those of 0 sectors, and entry i those from 2^(i-1) sectors up to twice that.
	ReadSizes     []int64 `json:"read_size_histogram"`
	WriteSizes    []int64 `json:"write_size_histogram"`
	SeekDistances []int64 `json:"seek_distance_histogram"`

	// Programs is the run's part of the programs table, with the most requests first. Early folders have none.
	Programs []Program `json:"programs" column:"-"`

	// Detail is large. Drop it once it is written, rather than keep it for every run of a sweep.
	Detail *Detail `json:"-"`
}

// Latency describes a distribution of times from queueing to completion.
type Latency struct {
	Count int64          `json:"count"`
	Mean  blockio.Time   `json:"mean_ns"`
	P50   blockio.Time   `json:"p50_ns"`
	P90   blockio.Time   `json:"p90_ns"`
	P99   blockio.Time   `json:"p99_ns"`
	P999  blockio.Time   `json:"p999_ns"`
	Max   blockio.Time   `json:"max_ns"`
	Curve []blockio.Time `json:"curve_ns"`
}

// CurvePoints returns the quantiles that [Latency.Curve] holds. They are part of the result format.
func CurvePoints() []float64 {
	return []float64{
		0.001, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85,
		0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.993, 0.995, 0.997, 0.998, 0.999, 0.9995, 0.9998, 0.9999,
	}
}

// Breakdown says where the mean request's time went. The parts add up to the mean latency.
type Breakdown struct {
	// Scheduler is the time before dispatch, and Device the time after.
	Scheduler blockio.Time `json:"scheduler_ns"`
	Device    blockio.Time `json:"device_ns"`
	// The rest divide up Device, and are known only for a simulated one. Controller
	// is whatever the disks do not account for, such as buses and waiting for the cache.
	Controller *blockio.Time `json:"controller_ns"`
	DiskQueue  *blockio.Time `json:"disk_queue_ns"`
	Overhead   *blockio.Time `json:"overhead_ns"`
	Seek       *blockio.Time `json:"seek_ns"`
	Rotation   *blockio.Time `json:"rotation_ns"`
	Transfer   *blockio.Time `json:"transfer_ns"`
}
