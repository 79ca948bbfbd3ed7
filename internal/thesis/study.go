// Package thesis reruns Aaron Carroll's "I/O Scheduling on RAID" from the files
// in experiments/, judges its findings, and answers the questions that it left open.
package thesis

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"blksim/internal/atomicfile"
	"blksim/internal/experiment"
	"blksim/internal/experiment/gridfile"
	"blksim/internal/spec"
	"blksim/parquet"
)

// The experiment files, without .toml.
const (
	batchCount        = "3.4.1-batch-count"
	startSector       = "3.4.2-start-sector"
	randomReaders     = "4.3.3-random-readers"
	sequentialReaders = "4.3.3-sequential-readers"
	postmarkRuns      = "4.3.4-postmark"
	anticipation      = "4.3.5-anticipation"
	queueDepth        = "4.3.6-queue-depth"

	labPostmark      = "5.2-lab-postmark"
	stripeUnit       = "6.2-stripe-unit"
	bestDepth        = "6.2-best-depth"
	diskSpeed        = "6.3-disk-speed"
	adaptive         = "6.4-adaptive-deadlines"
	largeArrays      = "6.5-large-arrays"
	fairness         = "6.5-fairness"
	writeThrough     = "6.6-write-through"
	diskAnticipation = "6.6-disk-anticipation"
	softwareRAID     = "6.6-software-raid"
	againstAll       = "proposals-against-all"
	elsewhere        = "proposals-elsewhere"
)

// perProcess lists the experiments whose processes are looked at one by one.
var perProcess = []string{startSector, fairness}

// Options say what to run, and where.
type Options struct {
	// Experiments is the folder of experiment files.
	Experiments string
	// Only, if not empty, names the experiments to run.
	Only []string
	// Quick runs the quick forms; unless Only is set, just those that the quick findings need.
	Quick bool
	// Dir, if not empty, receives a result folder for each experiment.
	Dir string
	// Resume keeps the runs in Dir even if another build of the program made them.
	Resume bool
	// Log receives a line for each experiment.
	Log io.Writer
}

// Study is the results of the experiments that were run.
type Study struct {
	tables map[string]table
	quick  bool
}

// Run runs the experiments. It goes on from any runs that this build left in the folder.
func Run(ctx context.Context, o Options) (*Study, error) {
	names, err := o.chosen()
	if err != nil {
		return nil, err
	}
	s := &Study{tables: map[string]table{}, quick: o.Quick}
	for _, name := range names {
		start := time.Now()
		if s.tables[name], err = o.run(ctx, name); err != nil {
			return nil, err
		}
		fmt.Fprintf(o.Log, "%s: %d runs in %s\n", name, len(s.tables[name]), time.Since(start).Round(time.Second/10))
	}
	return s, nil
}

// Names lists the experiments: the thesis's own, then those for its open questions.
func Names() []string {
	return []string{
		batchCount, startSector, randomReaders, sequentialReaders, postmarkRuns, anticipation, queueDepth, labPostmark,
		stripeUnit, bestDepth, diskSpeed, adaptive, largeArrays, fairness, writeThrough, diskAnticipation, softwareRAID, againstAll, elsewhere,
	}
}

func (o *Options) chosen() ([]string, error) {
	for _, name := range o.Only {
		if !slices.Contains(Names(), name) {
			return nil, spec.UnknownName("experiment", name, Names())
		}
	}
	return slices.DeleteFunc(Names(), func(name string) bool {
		if len(o.Only) > 0 {
			return !slices.Contains(o.Only, name)
		}
		return o.Quick && !slices.ContainsFunc(findings, func(f finding) bool { return f.quick && f.experiment == name })
	}), nil
}

func (o *Options) run(ctx context.Context, name string) (table, error) {
	file, err := gridfile.Load(filepath.Join(o.Experiments, name+".toml"), o.Quick)
	if err != nil {
		return nil, err
	}
	sweep := experiment.Sweep{Grid: file.Grid, Execution: experiment.Execution{KeepDetail: slices.Contains(perProcess, name)}}
	if o.Dir != "" {
		sweep.Dir, sweep.Format, sweep.Existing = filepath.Join(o.Dir, name), parquet.Parquet, experiment.Resume
		if err := claim(sweep.Dir, o.Resume); err != nil {
			return nil, err
		}
	}
	result, err := sweep.Run(ctx)
	if err != nil {
		return nil, err
	}
	t := tableOf(result.Runs)
	if sweep.KeepDetail {
		err = t.loadDetail(sweep.Dir)
	}
	return t, err
}

// loadDetail reads the processes of the runs that were resumed.
func (t table) loadDetail(dir string) error {
	for _, r := range t.filter(func(r *parquet.Run) bool { return r.Detail == nil }) {
		folder, err := parquet.ReadFolder(dir)
		if err != nil {
			return err
		}
		if r.Detail, err = folder.Detail(r.ID); err != nil {
			return err
		}
	}
	return nil
}

// stampName is the file in a result folder that says which build filled it.
const stampName = ".thesis-build"

// claim clears a folder of our own that another build filled, since a run's id
// covers its settings but not the models' code. It never clears anyone else's.
func claim(dir string, keep bool) error {
	build, err := buildDigest()
	if err != nil {
		return err
	}
	folder, err := parquet.OpenFolder(dir, parquet.Parquet)
	if err != nil {
		return err
	}
	defer folder.Close()
	stamp := filepath.Join(dir, stampName)
	previous, err := os.ReadFile(stamp)
	switch {
	case err != nil && !errors.Is(err, os.ErrNotExist):
		return err
	case string(previous) == build, keep && folder.HasResults():
		return nil
	case err != nil && folder.HasResults():
		return fmt.Errorf("%s holds results that this program did not make (--resume adds to them)", dir)
	}
	if err := errors.Join(folder.Clear(), os.MkdirAll(dir, 0o777)); err != nil {
		return err
	}
	return atomicfile.Write(stamp, true, func(w io.Writer) error {
		_, err := io.WriteString(w, build)
		return err
	})
}

var buildDigest = sync.OnceValues(func() (string, error) {
	path, err := os.Executable()
	if err != nil {
		return "", err
	}
	program, err := os.ReadFile(path)
	return fmt.Sprintf("%x\n", sha256.Sum256(program)), err
})
