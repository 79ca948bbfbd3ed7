package parquet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"blksim/internal/tablefile"
)

const (
	// ReportName is the report's file in a result folder.
	ReportName = "report.html"
	// adviceName is where blksim advise keeps its answer, which goes with the runs that it rests on.
	adviceName = "advice.json"
	runPrefix  = "run="
	// stagingPrefix names the folders of unfinished runs. They lie outside the tables, where no reader looks.
	stagingPrefix = ".partial-"
)

// tableNames begins with runs: a run exists exactly when its row there does.
var tableNames = []string{runsTable.Name, tablefile.Requests.Name, diskOpsTable.Name, programsTable.Name, processesTable.Name, timelineTable.Name}

// Folder is a result folder. Any number of goroutines and processes may write different runs to it at once.
type Folder struct {
	dir    string
	format Format
	isNew  bool
}

// OpenFolder prepares to write runs in a format. It creates nothing until a run begins.
func OpenFolder(dir string, format Format) (*Folder, error) {
	info, err := os.Stat(dir)
	isNew := errors.Is(err, fs.ErrNotExist)
	if !isNew && err != nil {
		return nil, err
	}
	if !isNew && !info.IsDir() {
		return nil, fmt.Errorf("%s: is a file, and results go in a folder", dir)
	}
	return &Folder{dir, format, isNew}, nil
}

// ReadFolder opens a folder that holds at least one finished run, in whichever format.
func ReadFolder(dir string) (*Folder, error) {
	f, err := OpenFolder(dir, "")
	if err != nil {
		return nil, err
	}
	if f.isNew {
		return nil, fmt.Errorf("%s: no such folder", dir)
	}
	ids, err := f.runFolders(runsTable.Name)
	for _, id := range ids {
		if f.format = f.formatOf(id); f.format != "" {
			return f, nil
		}
	}
	return nil, cmp.Or(err, fmt.Errorf("%s: holds no finished run; give the folder that replay or compare wrote with -o", dir))
}

// Dir returns the folder's path.
func (f *Folder) Dir() string { return f.dir }

// Close removes the folder if it was made for runs that all failed.
func (f *Folder) Close() {
	if f.isNew {
		os.Remove(f.dir) // It fails, rightly, unless the folder is empty.
	}
}

func (f *Folder) runFolder(table, id string) string { return filepath.Join(f.dir, table, runPrefix+id) }

func (f *Folder) fileFormat() tablefile.Format { return tablefile.Format(f.format) }

func partName(format Format) string { return "part-0." + string(format) }

func (f *Folder) part(table, id string) string {
	return filepath.Join(f.runFolder(table, id), partName(f.format))
}

// formatOf returns the format of a finished run, or nothing if there is no such run.
func (f *Folder) formatOf(id string) Format {
	for _, name := range tablefile.FormatNames {
		if _, err := os.Stat(filepath.Join(f.runFolder(runsTable.Name, id), partName(Format(name)))); err == nil {
			return Format(name)
		}
	}
	return ""
}

func (f *Folder) runFolders(table string) ([]string, error) {
	return namesAfter(filepath.Join(f.dir, table), runPrefix)
}

// namesAfter lists a folder's sub-folders that begin with a prefix, without the prefix.
func namesAfter(dir, prefix string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var names []string
	for _, entry := range entries {
		if name, found := strings.CutPrefix(entry.Name(), prefix); found && !entry.Type().IsRegular() {
			names = append(names, name)
		}
	}
	return names, err
}

// HasResults reports whether writing here would mix with, or replace, earlier results.
func (f *Folder) HasResults() bool {
	_, err := os.Lstat(filepath.Join(f.dir, ReportName))
	ids, _ := f.runFolders(runsTable.Name)
	return err == nil || len(ids) > 0
}

// Finished returns the ids of the finished runs, in order. Runs in another format are an error.
func (f *Folder) Finished() ([]string, error) {
	ids, err := f.runFolders(runsTable.Name)
	var finished []string
	for _, id := range ids {
		switch format := f.formatOf(id); format {
		case "":
		case f.format:
			finished = append(finished, id)
		default:
			return nil, fmt.Errorf("%s: run %s is in %s files, not %s; a folder has one format", f.dir, id, format, f.format)
		}
	}
	return finished, err
}

// Interrupted returns how many runs have begun and not finished: those under way, and those that were killed.
func (f *Folder) Interrupted() int {
	names, _ := namesAfter(f.dir, stagingPrefix)
	unfinished := map[string]bool{}
	for _, name := range names {
		if id, _, _ := strings.Cut(name, "-"); f.formatOf(id) == "" {
			unfinished[id] = true
		}
	}
	return len(unfinished)
}

// Clear removes every run, finished or not, the report and the advice. It leaves all other files.
func (f *Folder) Clear() error {
	if err := cmp.Or(removeIfPresent(filepath.Join(f.dir, ReportName)), removeIfPresent(filepath.Join(f.dir, adviceName))); err != nil {
		return err
	}
	for _, table := range tableNames {
		ids, err := f.runFolders(table)
		for _, id := range ids {
			err = cmp.Or(err, f.removePart(table, id))
		}
		if err != nil {
			return err
		}
		os.Remove(filepath.Join(f.dir, table)) // Unless the user keeps something there.
	}
	return f.removeStaging("")
}

func (f *Folder) removePart(table, id string) error {
	for _, name := range tablefile.FormatNames {
		if err := removeIfPresent(filepath.Join(f.runFolder(table, id), partName(Format(name)))); err != nil {
			return err
		}
	}
	os.Remove(f.runFolder(table, id)) // Unless the user keeps something there.
	return nil
}

func (f *Folder) removeStaging(prefix string) error {
	names, err := namesAfter(f.dir, stagingPrefix+prefix)
	for _, name := range names {
		err = cmp.Or(err, os.RemoveAll(filepath.Join(f.dir, stagingPrefix+prefix+name)))
	}
	return err
}

func removeIfPresent(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Run reads a finished run, without its Detail.
func (f *Folder) Run(id string) (Run, error) {
	path := f.part(runsTable.Name, id)
	rows, err := runsTable.Read(path, f.fileFormat())
	if err != nil {
		return Run{}, err
	}
	if len(rows) != 1 || rows[0].FormatVersion == 0 {
		return Run{}, fmt.Errorf("%s: is not one row of blksim's runs table", path)
	}
	run := rows[0]
	run.ID = id
	// The first release wrote no programs table.
	if run.Programs, err = programsTable.Read(f.part(programsTable.Name, id), f.fileFormat()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Run{}, err
	}
	return run, nil
}

// Runs reads every finished run, without its Detail, in the order of their grid.
func (f *Folder) Runs(ctx context.Context) ([]Run, error) {
	ids, err := f.Finished()
	if err != nil {
		return nil, err
	}
	runs := make([]Run, len(ids))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, id := range ids {
		group.Go(func() (err error) {
			if err = ctx.Err(); err == nil {
				runs[i], err = f.Run(id)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	slices.SortStableFunc(runs, func(a, b Run) int { return cmp.Compare(a.Position, b.Position) })
	return runs, nil
}

// Detail reads a run's processes and timeline.
func (f *Folder) Detail(id string) (*Detail, error) {
	processes, err := processesTable.Read(f.part(processesTable.Name, id), f.fileFormat())
	if err != nil {
		return nil, err
	}
	timeline, err := timelineTable.Read(f.part(timelineTable.Name, id), f.fileFormat())
	return &Detail{Processes: processes, Timeline: timeline}, err
}
