package parquet

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"blksim/blockio"
	"blksim/internal/tablefile"
)

// An id begins with a letter so that readers never take the run column for a number.
var validID = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)

// Rows chooses which of the large tables a run writes.
type Rows struct{ Requests, DiskOps bool }

// RunWriter writes one run's tables out of sight, and moves them into the folder on Commit.
type RunWriter struct {
	folder   *Folder
	id       string
	staging  string
	requests *tablefile.Writer[blockio.Request]
	diskOps  *tablefile.Writer[blockio.DiskOp]
	err      error
}

// Begin starts a run, and removes whatever a killed attempt at it left.
// The caller must call Commit or Abort, and may defer Abort.
func (f *Folder) Begin(id string, rows Rows) (*RunWriter, error) {
	if !validID.MatchString(id) {
		return nil, fmt.Errorf("%q is not a run id", id)
	}
	if err := os.MkdirAll(f.dir, 0o777); err != nil {
		return nil, err
	}
	_ = f.removeStaging(id + "-") // A leftover that cannot be removed does no harm.
	staging, err := os.MkdirTemp(f.dir, stagingPrefix+id+"-")
	if err != nil {
		return nil, err
	}
	w := &RunWriter{folder: f, id: id, staging: staging}
	if rows.Requests {
		w.requests, err = stage(w, tablefile.Requests)
	}
	if rows.DiskOps && err == nil {
		w.diskOps, err = stage(w, diskOpsTable)
	}
	if err != nil {
		w.Abort()
		return nil, err
	}
	return w, nil
}

func stage[T any](w *RunWriter, table tablefile.Table[T]) (*tablefile.Writer[T], error) {
	dir := filepath.Join(w.staging, table.Name)
	if err := os.Mkdir(dir, 0o777); err != nil {
		return nil, err
	}
	return tablefile.Create(filepath.Join(dir, partName(w.folder.format)), w.folder.fileFormat(), table, true)
}

func stageAll[T any](w *RunWriter, table tablefile.Table[T], rows []T) error {
	writer, err := stage(w, table)
	if err != nil {
		return err
	}
	defer writer.Abort()
	if err := writer.WriteAll(rows); err != nil {
		return err
	}
	return writer.Commit()
}

// Request adds a row to the requests table, if the run has one.
func (w *RunWriter) Request(r *blockio.Request) {
	if w.requests != nil && w.err == nil {
		w.err = w.requests.Write(r)
	}
}

// DiskOp adds a row to the disk_ops table, if the run has one.
func (w *RunWriter) DiskOp(op *blockio.DiskOp) {
	if w.diskOps != nil && w.err == nil {
		w.err = w.diskOps.Write(op)
	}
}

// Err returns the first failure, so that a long run can stop once the disk is full. Commit repeats it.
func (w *RunWriter) Err() error { return w.err }

// Commit writes the run's other tables, and makes the run appear, in place of any with its id.
func (w *RunWriter) Commit(run Run) error {
	defer w.Abort()
	run.ID, run.FormatVersion = w.id, FormatVersion
	detail := cmp.Or(run.Detail, &Detail{})
	err := w.err
	if w.requests != nil && err == nil {
		err = w.requests.Commit()
	}
	if w.diskOps != nil && err == nil {
		err = w.diskOps.Commit()
	}
	if err == nil {
		err = cmp.Or(
			stageAll(w, programsTable.Table, run.Programs),
			stageAll(w, processesTable.Table, detail.Processes),
			stageAll(w, timelineTable.Table, detail.Timeline),
			stageAll(w, runsTable.Table, []Run{run}))
	}
	if err != nil {
		return err
	}
	if err := w.withdraw(); err != nil {
		return err
	}
	if err := w.publish(); err != nil {
		_ = w.withdraw()
		return err
	}
	return nil
}

// withdraw removes the run from the folder, its row in runs first.
func (w *RunWriter) withdraw() error {
	for _, table := range tableNames {
		if err := w.folder.removePart(table, w.id); err != nil {
			return err
		}
	}
	return nil
}

// publish moves the tables into the folder, runs last.
func (w *RunWriter) publish() error {
	for _, table := range slices.Backward(tableNames) {
		if table == tablefile.Requests.Name && w.requests == nil || table == diskOpsTable.Name && w.diskOps == nil {
			continue
		}
		if err := os.MkdirAll(w.folder.runFolder(table, w.id), 0o777); err != nil {
			return err
		}
		if err := os.Rename(filepath.Join(w.staging, table, partName(w.folder.format)), w.folder.part(table, w.id)); err != nil {
			return err
		}
	}
	return nil
}

// Abort discards the run. After Commit it does nothing.
func (w *RunWriter) Abort() {
	if w.requests != nil {
		w.requests.Abort()
	}
	if w.diskOps != nil {
		w.diskOps.Abort()
	}
	os.RemoveAll(w.staging)
}
