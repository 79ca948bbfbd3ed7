package export

import (
	"cmp"
	"context"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/tablefile"
	"blksim/internal/trace"
	"blksim/internal/trace/table"
)

func convertRequests(ctx context.Context, path string, options trace.Options, format tablefile.Format, c Conversion) (Converted, error) {
	writer, err := tablefile.Create(c.Output, format, requestsTable(format), c.Overwrite)
	if err != nil {
		return Converted{}, err
	}
	defer writer.Abort()
	var reader *trace.Reader
	options.OnOpen = func(r *trace.Reader) { reader = r }
	// Each row is held back until the next, since only the end of the trace says what the last must carry.
	var held blockio.Request
	info, err := trace.Each(ctx, path, options, func(row *trace.Row) (err error) {
		if row.ID > 0 {
			err = writer.Write(&held)
		}
		held = row.Request
		held.Tag = tag(reader.CPUs(), 0)
		return err
	})
	if err == nil && info.Requests > 0 {
		held.Tag = tag(info.CPUs, cutOf(&info))
		err = writer.Write(&held)
	}
	if err != nil {
		return Converted{}, err
	}
	result := c.result(tablefile.Requests.Name, info.Requests, info)
	if info.System != nil {
		result.Warnings = append(result.Warnings, "a table does not keep a recording's wake-ups, cgroups or settings, so replay the recording itself")
	}
	return result, writer.Commit()
}

// tag packs what a converted row says of its capture into the request's Tag, in which it reaches the writer's goroutine.
func tag(cpus int, cut table.Cut) int32 { return int32(min(cpus, math.MaxUint16))<<8 | int32(cut) }

func taggedCPUs(r *blockio.Request) int32 { return cmp.Or(r.Tag>>8, blockio.Unknown) }
func taggedCut(r *blockio.Request) string { return table.Cut(r.Tag).String() }

func cutOf(info *trace.Info) (cut table.Cut) {
	if info.HidesEnds && !info.EndsAmid {
		return table.CutUnknown
	}
	if info.BeginsAmid {
		cut |= table.CutStart
	}
	if info.EndsAmid {
		cut |= table.CutEnd
	}
	return cut
}

func requestsTable(format tablefile.Format) tablefile.Table[blockio.Request] {
	requests := tablefile.Requests
	requests.Columns = slices.Clip(requests.Columns)
	if format == tablefile.CSV {
		// CSV has no metadata in which to keep its version.
		requests.Columns = append(requests.Columns,
			tablefile.Int32Column(table.VersionColumn, tablefile.Repeating, func(*blockio.Request) int32 { return tablefile.FormatVersion }))
	}
	requests.Columns = append(requests.Columns,
		tablefile.TextColumn(table.CutColumn, taggedCut), tablefile.Int32Column(table.CPUsColumn, tablefile.Repeating|tablefile.Nullable, taggedCPUs))
	return requests
}
