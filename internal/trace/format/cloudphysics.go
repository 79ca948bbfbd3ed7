package format

import (
	"blksim/blockio"
	"blksim/internal/trace/table"
)

var cloudPhysics = &format{name: "cloudphysics", summary: "CloudPhysics, as CSV with SCSI opcodes", rows: newCloudPhysicsParser, delimiter: ','}

// newCloudPhysicsParser reads "version,time,op,size,lbn". Without that header, the rows are any five numbers.
func newCloudPhysicsParser(options *Options) rowParser {
	return newHeadedParser(options, []table.Mapping{
		in(blockio.Second, named(table.Time, "time")), named(table.Operation, "op"), named(table.Bytes, "size"), named(table.Sector, "lbn"),
	})
}
