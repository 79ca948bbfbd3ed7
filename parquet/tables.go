package parquet

import (
	"blksim/blockio"
	"blksim/internal/stats"
)

type (
	request = blockio.Request
	diskOp  = blockio.DiskOp
)

// Requests has a row per request, captured or replayed. It keeps all that a replay needs.
var Requests = Table[request]{"requests", []Column[request]{
	Int64Column("id", Nearby, func(r *request) int64 { return r.ID }),
	Int32Column("pid", Nullable|Repeating, func(r *request) int32 { return r.PID }),
	TextColumn("process", func(r *request) string { return r.Process }),
	TextColumn("op", func(r *request) string { return r.Op.String() }),
	requestFlag("sync", blockio.Sync),
	Int64Column("sector", Nearby, func(r *request) int64 { return int64(r.Sector) }),
	Int64Column("sectors", Repeating, func(r *request) int64 { return int64(r.Sectors) }),
	Int64Column("queued_ns", Nearby, func(r *request) int64 { return int64(r.Queued) }),
	Int64Column("dispatched_ns", Nullable|Nearby, func(r *request) int64 { return int64(r.Dispatched) }),
	Int64Column("completed_ns", Nullable|Nearby, func(r *request) int64 { return int64(r.Completed) }),
	Int64Column("command_id", Nullable|Nearby, func(r *request) int64 { return r.CommandID }),
	Int64Column("captured_latency_ns", Nullable|Nearby, func(r *request) int64 { return int64(r.CapturedLatency) }),
	Int64Column("slot_wait_ns", Nullable, func(r *request) int64 { return int64(r.SlotWait) }),
	requestFlag("meta", blockio.Meta),
	requestFlag("readahead", blockio.Readahead),
	requestFlag("preflush", blockio.Preflush),
	requestFlag("fua", blockio.FUA),
	requestFlag("plugged", blockio.Plugged),
	Int32Column("errno", Nearby, func(r *request) int32 { return int32(r.Errno) }),
}}

func requestFlag(name string, flag blockio.Flags) Column[request] {
	return BoolColumn(name, func(r *request) bool { return r.Flags&flag != 0 })
}

// DiskOps has a row per operation of a member disk.
var DiskOps = Table[diskOp]{"disk_ops", []Column[diskOp]{
	Int32Column("disk", Repeating, func(o *diskOp) int32 { return int32(o.Disk) }),
	Int32Column("pid", Nullable|Repeating, func(o *diskOp) int32 { return o.PID }),
	TextColumn("op", func(o *diskOp) string { return o.Op.String() }),
	diskOpFlag("parity", blockio.Parity),
	diskOpFlag("background", blockio.Background),
	diskOpFlag("rebuild", blockio.Rebuild),
	Int64Column("sector", Nearby, func(o *diskOp) int64 { return int64(o.Sector) }),
	Int64Column("sectors", Repeating, func(o *diskOp) int64 { return int64(o.Sectors) }),
	Int64Column("arrived_ns", Nearby, func(o *diskOp) int64 { return int64(o.Arrived) }),
	Int64Column("completed_ns", Nearby, func(o *diskOp) int64 { return int64(o.Completed) }),
	Int64Column("wait_ns", Nearby, func(o *diskOp) int64 { return int64(o.Started - o.Arrived) }),
	Int64Column("overhead_ns", Nearby, func(o *diskOp) int64 { return int64(o.Overhead) }),
	Int64Column("seek_ns", Nearby, func(o *diskOp) int64 { return int64(o.Seek) }),
	Int64Column("rotation_ns", Nearby, func(o *diskOp) int64 { return int64(o.Rotation) }),
	Int64Column("transfer_ns", Nearby, func(o *diskOp) int64 { return int64(o.Transfer) }),
	BoolColumn("cache_hit", func(o *diskOp) bool { return o.CacheHit }),
}}

func diskOpFlag(name string, flag blockio.Flags) Column[diskOp] {
	return BoolColumn(name, func(o *diskOp) bool { return o.Flags&flag != 0 })
}

// The small tables take their columns from their rows' JSON names.
var (
	runsTable      = newRecordTable[Run]("runs")
	processesTable = newRecordTable[stats.Process]("processes")
	timelineTable  = newRecordTable[stats.Interval]("timeline")
)

// ModeCaptured is the mode of a run that is a capture as recorded, not a replay.
const ModeCaptured = "captured"

// Run is one row of the runs table. It holds nothing that depends on when or where
// it ran, so equal runs give equal files. Empty strings and omitzero zeros are null.
type Run struct {
	ID string `json:"run_id"`
	// Position is the run's place in its grid, from 0. The first is the baseline.
	Position int    `json:"position"`
	Label    string `json:"label"`
	Config
	Seed   int64 `json:"seed"`
	Repeat int   `json:"repeat"`

	stats.Summary

	// DiskSource says whether the disk's profile comes from a data sheet, typical values or a calibration.
	DiskSource string `json:"disk_source"`
	// DeviceError is the modelled device's mean service time over the captured one's, less 1.
	DeviceError *float64 `json:"device_error"`
	// Health lists the capture's defects, and Warnings whatever else limits trust in the run.
	Health   []string `json:"health"`
	Warnings []string `json:"warnings"`

	Version string `json:"blksim_version"`
	// FormatVersion is set when the run is written.
	FormatVersion int `json:"format_version"`
}

// Config is all that decides a run's result, but for its seed. Runs with equal Configs are repeats.
type Config struct {
	Input           string  `json:"input"`
	InputDigest     string  `json:"input_digest"`
	Scheduler       string  `json:"scheduler"`
	Array           string  `json:"array"`
	Controller      string  `json:"controller"`
	MemberScheduler string  `json:"member_scheduler"`
	Disk            string  `json:"disk"`
	DiskDigest      string  `json:"disk_digest"`
	QueueDepth      int     `json:"queue_depth,omitzero"`
	NrRequests      int     `json:"nr_requests,omitzero"`
	MaxSectorsKB    int     `json:"max_sectors_kb,omitzero"`
	StripeAware     bool    `json:"stripe_aware"`
	Mode            string  `json:"mode"`
	Speed           float64 `json:"speed,omitzero"`
	IOPrio          string  `json:"ioprio"`
	Fit             string  `json:"fit"`
	Filters         string  `json:"filters"`
	// Workload holds a generator's parameters.
	Workload map[string]string `json:"workload"`
	// Swept holds this run's value of each parameter that varies in its grid.
	Swept map[string]string `json:"swept"`
}
