package experiment

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"blksim/parquet"
)

// Existing says what to do about results that are already in the folder.
type Existing uint8

const (
	// Refuse leaves them alone, and runs nothing.
	Refuse Existing = iota
	// Replace removes them.
	Replace
	// Resume keeps them, and runs only what is missing.
	Resume
	// ResumeOwn resumes if they are all runs of this grid, and otherwise refuses.
	ResumeOwn
)

// Sweep is a grid and where its results go.
type Sweep struct {
	Grid Grid
	Environment
	// Execution's Folder is opened from Dir, unless that is empty.
	Execution
	Dir      string
	Format   parquet.Format
	Existing Existing
	// Session, if not nil, has read the inputs already, and is used in place of Environment.
	Session *Session
}

// Result is what a sweep ran.
type Result struct {
	Runs []parquet.Run
	// Complete is false while other shards have yet to finish.
	Complete bool
}

// CheckFolder reports a folder that Run would refuse outright, for callers that have long work to do first.
func (s Sweep) CheckFolder() error {
	if s.Dir == "" {
		return nil
	}
	folder, err := parquet.OpenFolder(s.Dir, s.Format)
	if err == nil && s.Existing == Refuse && folder.HasResults() {
		err = fmt.Errorf("%s already holds results (--force replaces them, --resume adds to them)", s.Dir)
	}
	return err
}

// Run reads the inputs, and runs the grid.
func (s Sweep) Run(ctx context.Context) (Result, error) {
	if err := s.CheckFolder(); err != nil {
		return Result{}, err
	}
	if s.Dir != "" {
		var err error
		if s.Folder, err = parquet.OpenFolder(s.Dir, s.Format); err != nil {
			return Result{}, err
		}
		defer s.Folder.Close()
	}
	session := s.Session
	if session == nil {
		session = &Session{Environment: s.Environment}
		defer session.Close()
	}
	plan, err := session.Plan(ctx, s.Grid)
	if err != nil {
		return Result{}, err
	}
	// Only now, so that a bad input does not cost the user their earlier results.
	if err := s.makeRoom(ctx, plan); err != nil {
		return Result{}, err
	}
	runs, err := plan.Execute(ctx, s.Execution)
	if err == nil && s.Folder != nil {
		// Another command may have written to the folder meanwhile.
		err = s.refuseOtherInputs(ctx, plan)
	}
	if err != nil || len(runs) == len(plan.runs) {
		return Result{runs, true}, err
	}
	finished, err := s.finished()
	return Result{runs, !slices.ContainsFunc(plan.runs, func(r *plannedRun) bool { return !finished[r.record.ID] })}, err
}

func (s *Sweep) makeRoom(ctx context.Context, plan *Plan) error {
	switch {
	case s.Folder == nil:
	case s.Existing == Replace:
		return s.Folder.Clear()
	case s.Existing != ResumeOwn:
		return s.refuseOtherInputs(ctx, plan)
	default:
		others, err := s.otherRuns(plan)
		if err == nil && len(others) > 0 {
			err = fmt.Errorf("%s already holds other results (--force replaces them)", s.Dir)
		}
		return err
	}
	return nil
}

// refuseOtherInputs keeps the runs of different inputs out of one ranking, unless one grid names them all.
func (s *Sweep) refuseOtherInputs(ctx context.Context, plan *Plan) error {
	others, err := s.otherRuns(plan)
	for _, id := range others {
		var held parquet.Run
		if held, err = s.Folder.Run(id); err != nil || ctx.Err() != nil {
			break
		}
		if !slices.ContainsFunc(plan.runs, func(r *plannedRun) bool { return sameInput(&r.record, &held) }) {
			return fmt.Errorf("%s holds runs of another input (%s, as it was then), which cannot be ranked against these: choose another folder, or --force replaces them",
				s.Dir, held.Input)
		}
	}
	return cmp.Or(err, ctx.Err())
}

// sameInput goes by content. It goes by name where filters, parameters or another release would change the digest anyway.
func sameInput(a, b *parquet.Run) bool {
	digestsCompare := a.Filters == b.Filters && maps.Equal(a.Workload, b.Workload) && a.Version == b.Version
	return a.InputDigest == b.InputDigest || a.Input == b.Input && !digestsCompare
}

// otherRuns returns the ids of the folder's finished runs that the plan lacks.
func (s *Sweep) otherRuns(plan *Plan) ([]string, error) {
	others, err := s.finished()
	for _, run := range plan.runs {
		delete(others, run.record.ID)
	}
	return slices.Sorted(maps.Keys(others)), err
}

// PlannedRun is a run as --dry-run lists it.
type PlannedRun struct {
	ID       string `json:"run_id"`
	Position int    `json:"position"`
	Label    string `json:"label"`
	Seed     int64  `json:"seed"`
	Finished bool   `json:"finished"`
}

// List checks the grid and its inputs, and returns the shard's runs without running them.
func (s Sweep) List(ctx context.Context) ([]PlannedRun, error) {
	session := Session{Environment: s.Environment}
	defer session.Close()
	plan, err := session.Plan(ctx, s.Grid)
	if err == nil && s.Dir != "" {
		s.Folder, err = parquet.OpenFolder(s.Dir, s.Format)
	}
	if err != nil {
		return nil, err
	}
	finished, err := s.finished()
	listed := []PlannedRun{}
	for _, run := range plan.runs {
		if r := &run.record; s.Shard.Has(r.Position) {
			listed = append(listed, PlannedRun{r.ID, r.Position, r.Label, r.Seed, finished[r.ID]})
		}
	}
	return listed, err
}
