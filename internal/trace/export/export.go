// Package export writes a trace as a table, a fio iolog or a Perfetto timeline.
package export

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"strings"

	"blksim/blktrace"
	"blksim/internal/perfetto"
	"blksim/internal/spec"
	"blksim/internal/tablefile"
	"blksim/internal/trace"
)

// Conversion says what Convert writes.
type Conversion struct {
	// Output's extension picks the format.
	Output string
	// Events writes a row per event rather than per request.
	Events bool
	// Target is the file or device that an iolog names.
	Target    string
	Overwrite bool
}

// Converted describes the file that Convert wrote.
type Converted struct {
	Output      string `json:"output"`
	Table       string `json:"table"`
	Rows        int64  `json:"rows"`
	InputFormat string `json:"input_format"`
	// TargetBytes is how large an iolog's target must be.
	TargetBytes int64    `json:"target_bytes,omitzero"`
	Warnings    []string `json:"warnings"`
}

// Convert writes a trace as a table, a fio iolog or a Perfetto timeline. The file appears whole or not at all.
func Convert(ctx context.Context, path string, options trace.Options, c Conversion) (Converted, error) {
	options.AllowEmpty = true
	format, err := tablefile.FormatOf(c.Output)
	switch isIolog := strings.EqualFold(filepath.Ext(c.Output), ".iolog"); {
	case perfetto.IsTimeline(c.Output):
		return convertToTimeline(ctx, path, options, c)
	case isIolog && c.Events:
		return Converted{}, spec.Errorf("an iolog holds requests; write --events to a .parquet, .arrow or .csv file")
	case isIolog:
		return convertToIolog(ctx, path, options, c)
	case err != nil:
		return Converted{}, spec.Errorf("%s: the name must end in .parquet, .arrow, .csv or .iolog, or in .json or .json.gz for a Perfetto timeline", c.Output)
	case c.Target != "":
		return Converted{}, spec.Errorf("--target applies only to an .iolog file")
	case c.Events:
		return convertEvents(ctx, path, options, format, c)
	}
	return convertRequests(ctx, path, options, format, c)
}

func (c Conversion) result(name string, rows int64, info trace.Info) Converted {
	return Converted{Output: c.Output, Table: name, Rows: rows, InputFormat: info.Format, Warnings: append([]string{}, info.Warnings...)}
}

func convertEvents(ctx context.Context, path string, options trace.Options, format tablefile.Format, c Conversion) (Converted, error) {
	options.Messages = true
	reader, err := trace.OpenEvents(ctx, path, options)
	if err != nil {
		return Converted{}, err
	}
	defer reader.Close()
	columns := eventsTable()
	writer, err := tablefile.Create(c.Output, format, columns, c.Overwrite)
	if err != nil {
		return Converted{}, err
	}
	defer writer.Abort()
	const batchSize = 1024
	events := make([]blktrace.Event, batchSize)
	for rows := int64(0); ; {
		n, err := reader.Read(events)
		if errors.Is(err, io.EOF) {
			return c.result(columns.Name, rows, reader.Info()), writer.Commit()
		}
		if err == nil {
			err = writer.WriteAll(events[:n])
		}
		if err != nil {
			return Converted{}, err
		}
		if rows += int64(n); options.OnProgress != nil {
			options.OnProgress(reader.Progress())
		}
	}
}
