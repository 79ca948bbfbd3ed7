package parquet

// ModeCaptured is the mode of a run that is a capture as recorded, not a replay.
const ModeCaptured = "captured"

// Run is one row of the runs table. It holds nothing that depends on when or where
// it ran, so equal runs give equal files. Empty strings and omitzero zeros are null.
type Run struct {
	ID string `json:"run_id"`
	// Position is the run's place in its grid, from 0. The first is the baseline.
	Position int `json:"position"`
	// GridRuns is how many runs the whole grid has, finished or not, or 0 if that is unknown.
	GridRuns int    `json:"grid_runs,omitzero"`
	Label    string `json:"label"`
	Config
	Seed   int64 `json:"seed"`
	Repeat int   `json:"repeat"`

	Summary

	// DiskSource says whether the disk's profile comes from a data sheet, typical values or a calibration.
	DiskSource string `json:"disk_source"`
	// DeviceError is the modelled device's mean service time over the captured one's, less 1.
	DeviceError *float64 `json:"device_error"`
	// Health lists the capture's defects, and Warnings whatever else limits trust in the run.
	Health   []string `json:"health"`
	Warnings []string `json:"warnings"`
	// Trust is "sound", "doubtful" or "unsound", or empty if the run was not judged.
	// TrustReasons say why, and TrustRemedies what would raise it.
	Trust         string   `json:"trust"`
	TrustReasons  []string `json:"trust_reasons"`
	TrustRemedies []string `json:"trust_remedies"`
	// Machine describes the captured machine, a setting to a line, in a run that is AsCaptured.
	Machine []string `json:"captured_machine"`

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
	Cgroups         string  `json:"cgroup"`
	Fit             string  `json:"fit"`
	Filters         string  `json:"filters"`
	// AsCaptured says that the settings that were not given are the captured machine's.
	AsCaptured bool `json:"as_captured"`
	// CPUs is how many processes could compute at once, or 0 for any number.
	CPUs int `json:"cpus,omitzero"`
	// WBTLatUsec is writeback throttling's target for read latency, in microseconds. At 0 it is off.
	WBTLatUsec *int `json:"wbt_lat_usec"`
	// Workload holds a generator's parameters.
	Workload map[string]string `json:"workload"`
	// Swept holds this run's value of each parameter that varies in its grid.
	Swept map[string]string `json:"swept"`
}
