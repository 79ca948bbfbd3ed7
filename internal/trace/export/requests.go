package export

import (
	"context"
	"slices"
	"sync/atomic"

	"blksim/blockio"
	"blksim/internal/tablefile"
	"blksim/internal/trace"
	"blksim/internal/trace/table"
)

func convertRequests(ctx context.Context, path string, options trace.Options, format tablefile.Format, c Conversion) (Converted, error) {
	var mark atomic.Pointer[cutMark]
	writer, err := tablefile.Create(c.Output, format, requestsTable(format, &mark), c.Overwrite)
	if err != nil {
		return Converted{}, err
	}
	defer writer.Abort()
	// Each row is held back until the next, since only the end of the trace says what the last must carry.
	var held blockio.Request
	info, err := trace.Each(ctx, path, options, func(row *trace.Row) (err error) {
		if row.ID > 0 {
			err = writer.Write(&held)
		}
		held = row.Request
		return err
	})
	if err == nil && info.Requests > 0 {
		mark.Store(&cutMark{held.ID, cutOf(&info)})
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

// cutMark is the last row's ID, and what that says of the capture's ends.
type cutMark struct {
	id  int64
	cut table.Cut
}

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

func requestsTable(format tablefile.Format, mark *atomic.Pointer[cutMark]) tablefile.Table[blockio.Request] {
	requests := tablefile.Requests
	requests.Columns = slices.Clip(requests.Columns)
	if format == tablefile.CSV {
		// CSV has no metadata in which to keep its version.
		requests.Columns = append(requests.Columns,
			tablefile.Int32Column(table.VersionColumn, tablefile.Repeating, func(*blockio.Request) int32 { return tablefile.FormatVersion }))
	}
	requests.Columns = append(requests.Columns, tablefile.TextColumn(table.CutColumn, func(r *blockio.Request) string {
		if m := mark.Load(); m != nil && m.id == r.ID {
			return m.cut.String()
		}
		return ""
	}))
	return requests
}
