package blockio

// Device is anything that serves requests: a disk, an array, or a block layer over either.
type Device interface {
	// Submit accepts a request, however many are outstanding. Its Done is called
	// from a later clock event, never from within Submit.
	Submit(r *Request)
	Info() DeviceInfo
}

// DeviceInfo is what a device tells the layer above it.
type DeviceInfo struct {
	Capacity Sector
	// MaxDepth is how many commands the device works on at once; 0 is no limit.
	MaxDepth   int
	Rotational bool
	// WriteCache says that completed writes may be volatile, so flushes matter.
	WriteCache bool
	// FUA says that the device honours the FUA flag itself.
	FUA bool
	// Topology is nil for a single disk.
	Topology Topology
	// AccessTime estimates the positioning time if r were started now. No real
	// host can know it. It is nil where position does not matter.
	AccessTime func(r *Request) Time
}

// Topology is an array's layout, for schedulers that make use of it.
type Topology interface {
	// Disks returns the number of members.
	Disks() int
	// Chunk returns the stripe unit, or 0 if the array is not striped.
	Chunk() Sector
	// Stripe returns the data in one full stripe, or 0 if the array is not striped.
	Stripe() Sector
	// Copies appends the places from which a sector can be read.
	Copies(places []Place, sector Sector) []Place
}

// Place is a sector on a member disk.
type Place struct {
	Disk   int    `json:"disk"`
	Sector Sector `json:"sector"`
}

// DiskOp is one finished operation of a member disk, and where its time went.
type DiskOp struct {
	Disk    int
	Op      Op
	Flags   Flags
	Sector  Sector
	Sectors Sector
	// PID is the process on whose behalf it ran, or Unknown.
	PID int32
	// The operation waited in the drive from Arrived to Started.
	Arrived, Started, Completed Time
	// These four add up to Completed - Started.
	Overhead, Seek, Rotation, Transfer Time
	CacheHit                           bool
}
