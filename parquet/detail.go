package parquet

import "blksim/blockio"

// Detail holds a run's rows of the processes and timeline tables.
type Detail struct {
	Processes []Process
	Timeline  []Interval
}

// Process is one row of the processes table.
type Process struct {
	PID        *int32 `json:"pid"`
	Name       string `json:"process"`
	Requests   int64  `json:"requests"`
	ReadBytes  int64  `json:"read_bytes"`
	WriteBytes int64  `json:"write_bytes"`
	// Throughput is over the process's own life, from FirstQueued to LastCompleted.
	Throughput    *float64      `json:"throughput_bytes_per_s"`
	FirstQueued   blockio.Time  `json:"first_queued_ns"`
	LastCompleted *blockio.Time `json:"last_completed_ns"`
	LatencyMean   *blockio.Time `json:"latency_mean_ns"`
	LatencyP50    *blockio.Time `json:"latency_p50_ns"`
	LatencyP99    *blockio.Time `json:"latency_p99_ns"`
	LatencyMax    *blockio.Time `json:"latency_max_ns"`
	// Backlogged is the time for which it had at least one request outstanding.
	Backlogged *blockio.Time `json:"backlogged_ns"`
	// DeviceShare is its part of the time that the disks worked, from 0 to 1.
	DeviceShare *float64 `json:"device_time_share"`
}

// Interval is one row of the timeline. A request counts in the interval in which it completed.
type Interval struct {
	Start      blockio.Time `json:"start_ns"`
	Length     blockio.Time `json:"length_ns"`
	Requests   int64        `json:"requests"`
	ReadBytes  int64        `json:"read_bytes"`
	WriteBytes int64        `json:"write_bytes"`
	Throughput float64      `json:"throughput_bytes_per_s"`
	IOPS       float64      `json:"iops"`
	// Waiting and InFlight are the mean numbers of requests before and after dispatch.
	Waiting     *float64      `json:"waiting"`
	InFlight    *float64      `json:"in_flight"`
	LatencyMean *blockio.Time `json:"latency_mean_ns"`
	LatencyMax  *blockio.Time `json:"latency_max_ns"`
	// Histogram counts latencies by band: see [BandStart].
	Histogram []int64 `json:"latency_histogram"`
	// The sample is a few of the requests queued in the interval, the same ones in every run.
	SampleQueued []blockio.Time   `json:"sample_queued_ns"`
	SampleSector []blockio.Sector `json:"sample_sector"`
	SampleOp     []string         `json:"sample_op"`
}

// BandStart returns the least latency in a band of [Interval.Histogram]. There are two bands to each doubling, from
// about 1 µs to 4 minutes. The first and last bands are open-ended.
func BandStart(band int) blockio.Time {
	return blockio.Time(2+band%2) << (9 + band/2)
}
