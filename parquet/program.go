package parquet

import "blksim/blockio"

// Program is one row of the programs table: the processes that have one name, taken together.
// The kernel's numbered threads are one program, so kworker/u4:1 belongs to kworker.
type Program struct {
	// Name is empty for processes whose names the input does not give.
	Name string `json:"program"`
	// Kernel marks the kernel's threads, which work for the other programs.
	Kernel     bool  `json:"kernel"`
	Processes  int64 `json:"processes"`
	Requests   int64 `json:"requests"`
	ReadBytes  int64 `json:"read_bytes"`
	WriteBytes int64 `json:"write_bytes"`
	// Finished is when its last request completed. Throughput and IOPS are over the time from FirstQueued to then.
	FirstQueued blockio.Time  `json:"first_queued_ns"`
	Finished    *blockio.Time `json:"finished_ns"`
	Throughput  *float64      `json:"throughput_bytes_per_s"`
	IOPS        *float64      `json:"iops"`

	Latency      *Latency `json:"latency"`
	ReadLatency  *Latency `json:"read_latency"`
	WriteLatency *Latency `json:"write_latency"`
	// CapturedLatency is what its replayed requests took in the capture.
	CapturedLatency *Latency `json:"captured_latency"`
	// DeviceShare is its part of the time that the disks worked, from 0 to 1.
	DeviceShare *float64 `json:"device_time_share"`

	// These say how its processes spent their time, summed over them: on their own I/O, waiting for another
	// process's, computing and pausing. Only a replay that follows the waits between processes knows them.
	OwnIO     *blockio.Time `json:"own_io_ns"`
	Waiting   *blockio.Time `json:"waiting_ns"`
	Computing *blockio.Time `json:"computing_ns"`
	Pausing   *blockio.Time `json:"pausing_ns"`
}

// Program returns the program with a name, or nil if the run has none.
func (s *Summary) Program(name string) *Program {
	for i := range s.Programs {
		if s.Programs[i].Name == name {
			return &s.Programs[i]
		}
	}
	return nil
}
