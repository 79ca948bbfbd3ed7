package report

import (
	"context"
	"io"
	"path/filepath"

	"blksim/internal/atomicfile"
	"blksim/internal/parquet"
)

// WriteHTML builds a result folder's report.html from its tables alone, and returns the file's path.
func WriteHTML(ctx context.Context, dir string) (string, error) {
	folder, err := parquet.ReadFolder(dir)
	if err != nil {
		return "", err
	}
	runs, err := folder.Runs(ctx)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, parquet.ReportName)
	return path, atomicfile.Write(path, true, func(w io.Writer) error {
		return pageTemplate.Execute(w, Rank(runs, throughput).table(terminalRows))
	})
}
