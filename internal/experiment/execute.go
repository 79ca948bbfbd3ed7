package experiment

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"blksim/internal/perfetto"
	"blksim/internal/spec"
	"blksim/parquet"
)

// Execution says how to carry out a plan. The zero value runs it on every core and writes nothing.
type Execution struct {
	// Folder, if not nil, receives each run's tables. Runs that it already has are read, not run again.
	Folder *parquet.Folder
	Rows   parquet.Rows
	Shard  Shard
	// Jobs is how many runs go at once.
	Jobs int
	// KeepDetail keeps each new run's processes and timeline in its record.
	KeepDetail bool
	// Unjudged leaves the runs without a trust, which under as_captured takes several more runs each.
	Unjudged bool
	// Thorough makes those runs on all of a long capture's input, and not on its excerpt.
	Thorough bool
	// Judged, if not nil, is given the evidence for each new run's trust. It may be called on several goroutines at once.
	Judged func(position int, e *Evidence)
	// Timeline, if not nil, is drawn on as the run goes. It is for a plan of one run.
	Timeline *perfetto.Writer
	// Progress, if not nil, is told the share of the work that is done. It is never called twice at once.
	Progress func(float64)
}

// Shard is every Count'th run of a plan, from Index. The zero value is all of them.
type Shard struct{ Index, Count int }

// ParseShard reads I/N.
func ParseShard(text string) (Shard, error) {
	indexText, countText, _ := strings.Cut(text, "/")
	index, indexErr := strconv.Atoi(indexText)
	count, countErr := strconv.Atoi(countText)
	if indexErr != nil || countErr != nil || index < 0 || index >= count {
		return Shard{}, spec.Errorf("shard %q: want I/N with I from 0 to N-1, such as 0/4 to 3/4", text)
	}
	return Shard{index, count}, nil
}

// Has reports whether the run at a position belongs to the shard.
func (s Shard) Has(position int) bool { return s.Count == 0 || position%s.Count == s.Index }

// Execute returns the finished runs in the order of the grid. It stops at the first that fails.
func (p *Plan) Execute(ctx context.Context, e Execution) ([]parquet.Run, error) {
	runs := slices.DeleteFunc(slices.Clone(p.runs), func(r *plannedRun) bool { return !e.Shard.Has(r.record.Position) })
	finished, err := e.finished()
	if err != nil {
		return nil, err
	}
	for _, run := range runs {
		if run.captured != nil && !e.Unjudged && !finished[run.record.ID] {
			if run.trial, err = p.session.planTrial(ctx, run, e.Thorough); err != nil {
				return nil, err
			}
		}
	}
	results := make([]parquet.Run, len(runs))
	meter := meter{report: e.Progress, total: float64(len(runs))}
	group, groupCtx := errgroup.WithContext(ctx)
	cores := runtime.GOMAXPROCS(0)
	jobs := min(cmp.Or(e.Jobs, cores), max(len(runs), 1))
	group.SetLimit(jobs)
	for i, run := range runs {
		if groupCtx.Err() != nil {
			break
		}
		group.Go(func() (err error) {
			progress := meter.track()
			if finished[run.record.ID] {
				results[i], err = run.recall(e.Folder)
			} else {
				results[i], err = run.execute(groupCtx, &e, max(cores/jobs, 1), progress)
			}
			if !e.KeepDetail {
				results[i].Detail = nil
			}
			progress(1)
			return err
		})
	}
	if err := cmp.Or(group.Wait(), ctx.Err()); err != nil {
		return nil, err
	}
	return results, nil
}

func (e *Execution) finished() (map[string]bool, error) {
	if e.Folder == nil {
		return nil, nil
	}
	ids, err := e.Folder.Finished()
	finished := map[string]bool{}
	for _, id := range ids {
		finished[id] = true
	}
	return finished, err
}

// recall reads a finished run, and gives it its place in this grid, which may not be the one it ran in.
func (run *plannedRun) recall(folder *parquet.Folder) (parquet.Run, error) {
	r, err := folder.Run(run.record.ID)
	planned := &run.record
	r.Position, r.Label, r.Repeat, r.Config = planned.Position, planned.Label, planned.Repeat, planned.Config
	r.GridRuns = planned.GridRuns
	if r.Version != planned.Version {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s holds runs made by blksim %s, whose models may differ from %s's (--force runs them again)",
			folder.Dir(), r.Version, planned.Version))
	}
	return r, err
}

// meter adds up the progress of runs on several goroutines.
type meter struct {
	lock        sync.Mutex
	report      func(float64)
	done, total float64
}

// track returns the function through which one run reports its own share.
func (m *meter) track() func(float64) {
	var counted float64
	return func(share float64) {
		if m.report == nil {
			return
		}
		m.lock.Lock()
		defer m.lock.Unlock()
		m.done, counted = m.done+share-counted, share
		m.report(m.done / m.total)
	}
}
