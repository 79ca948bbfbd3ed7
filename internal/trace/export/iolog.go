package export

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"blksim/blockio"
	"blksim/internal/atomicfile"
	"blksim/internal/spec"
	"blksim/internal/trace"
)

// DefaultTarget is a plain file, so that running an iolog unedited cannot overwrite the traced device.
const DefaultTarget = "blksim-scratch"

// maxTargetLength is what fio's parser reads of a file name.
const maxTargetLength = 256

// iologWriter writes fio's version 3 iolog. Each time counts from the start, so rounding does not add up.
type iologWriter struct {
	out    io.Writer
	target string
	line   []byte
	// start is the first request's time, and now the latest one's.
	start, now blockio.Time
	end        blockio.Sector
}

func convertToIolog(ctx context.Context, path string, options trace.Options, c Conversion) (Converted, error) {
	w := iologWriter{target: c.Target}
	if w.target == "" {
		w.target = DefaultTarget
	}
	if strings.ContainsFunc(w.target, unicode.IsSpace) || len(w.target) > maxTargetLength {
		return Converted{}, spec.Errorf("--target %q: fio reads a name of up to %d bytes without spaces", w.target, maxTargetLength)
	}
	var info trace.Info
	err := atomicfile.Write(c.Output, c.Overwrite, func(out io.Writer) (err error) {
		w.out = out
		if _, err = fmt.Fprintf(out, "fio version 3 iolog\n0 %[1]s add\n0 %[1]s open\n", w.target); err != nil {
			return err
		}
		if info, err = trace.Each(ctx, path, options, w.write); err != nil {
			return err
		}
		_, err = fmt.Fprintf(out, "%d %s close\n", w.microseconds(), w.target)
		return err
	})
	result := c.result("iolog", info.Requests, info)
	result.TargetBytes = w.end.Bytes()
	return result, err
}

func (w *iologWriter) microseconds() int64 { return int64((w.now - w.start) / blockio.Microsecond) }

func (w *iologWriter) write(row *trace.Row) error {
	if row.ID == 0 {
		w.start = row.Queued
	}
	w.now, w.end, w.line = row.Queued, max(w.end, row.End()), w.line[:0]
	if row.Op == blockio.Flush || row.Flags&blockio.Preflush != 0 {
		w.add("sync", 0, 0)
	}
	if row.Op != blockio.Flush {
		w.add([...]string{blockio.Read: "read", blockio.Write: "write", blockio.Discard: "trim"}[row.Op], row.Sector, row.Sectors)
	}
	_, err := w.out.Write(w.line)
	return err
}

func (w *iologWriter) add(action string, sector, sectors blockio.Sector) {
	w.line = append(strconv.AppendInt(w.line, w.microseconds(), 10), ' ')
	w.line = append(append(append(w.line, w.target...), ' '), action...)
	w.line = strconv.AppendInt(append(w.line, ' '), sector.Bytes(), 10)
	w.line = append(strconv.AppendInt(append(w.line, ' '), sectors.Bytes(), 10), '\n')
}
