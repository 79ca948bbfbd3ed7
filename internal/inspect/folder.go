package inspect

import (
	"context"
	"fmt"

	"blksim/blockio"
	"blksim/internal/report"
	"blksim/internal/stats"
	"blksim/internal/trace"
	"blksim/parquet"
)

// Output says where Save writes.
type Output struct {
	Dir       string
	Format    parquet.Format
	Overwrite bool
}

const runID = "capture"

// Save is Run for one device, which also writes the capture as a result folder with a report.
func Save(ctx context.Context, path string, options trace.Options, output Output) (*Report, error) {
	folder, err := parquet.OpenFolder(output.Dir, output.Format)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	if folder.HasResults() && !output.Overwrite {
		return nil, fmt.Errorf("%s: already holds results (--force replaces them)", output.Dir)
	}
	capture := savedCapture{folder: folder}
	defer capture.abort()
	result, err := run(ctx, path, options, capture.add)
	if err != nil {
		return nil, err
	} else if len(result.Devices) == 0 {
		return nil, fmt.Errorf("%s: holds no requests to report on", path)
	}
	commands := int64(blockio.Unknown)
	if device := result.Devices[0]; device.Commands != nil {
		commands = device.Commands.Count + device.flushes()
	}
	err = capture.writer.Commit(parquet.Run{
		Label: "as captured", Config: parquet.Config{Input: path, Mode: parquet.ModeCaptured},
		Health: result.Warnings, Summary: capture.collector.Summary(commands),
	})
	if err != nil {
		return nil, err
	}
	result.Page, err = report.WriteHTML(ctx, output.Dir)
	return result, err
}

// savedCapture is a capture on its way into a result folder.
type savedCapture struct {
	folder    *parquet.Folder
	writer    *parquet.RunWriter
	collector stats.Collector
}

func (s *savedCapture) add(row *trace.Row) (err error) {
	// Earlier results go only once the trace has proved readable.
	if s.writer == nil {
		if err = s.folder.Clear(); err != nil {
			return err
		}
		if s.writer, err = s.folder.Begin(runID, parquet.Rows{Requests: true}); err != nil {
			return err
		}
	}
	s.collector.Request(&row.Request)
	s.writer.Request(&row.Request)
	return s.writer.Err()
}

func (s *savedCapture) abort() {
	if s.writer != nil {
		s.writer.Abort()
	}
}

func (d *Device) flushes() int64 {
	if last := d.Operations[len(d.Operations)-1]; last.Op == blockio.Flush.String() {
		return last.Requests
	}
	return 0
}
