package validate_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/trace"
	"blksim/internal/validate"
	"blksim/internal/workload"
	"blksim/replay"
)

// reference is one workload of testdata/linux-*, with a capture for each scheduler.
type reference struct {
	QueueDepth int `json:"queue_depth"`
	NrRequests int `json:"nr_requests"`
	Groups     []struct {
		Name      string
		Processes int
		IOPrio    string
	}
	name string
	runs []*kernelRun
}

type kernelRun struct {
	*reference
	path, scheduler string
	policy          replay.Policy
	requests        []blockio.Request
	groupOf         map[int32]string
	priorities      workload.Priorities
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func loadReferences(t *testing.T) (all []*reference) {
	for _, kernel := range []string{"linux-2.6.24", "linux-6.12", "linux-6.12-more"} {
		dir := filepath.Join("../../testdata", kernel)
		text, err := os.ReadFile(filepath.Join(dir, "workloads.json"))
		check(t, err)
		var byName map[string]*reference
		check(t, json.Unmarshal(text, &byName))
		for _, name := range slices.Sorted(maps.Keys(byName)) {
			r := byName[name]
			r.name = kernel + "/" + name
			paths, _ := filepath.Glob(filepath.Join(dir, name+".*.bin.zst"))
			for _, path := range paths {
				r.runs = append(r.runs, r.load(t, path, strings.TrimSuffix(filepath.Base(path)[len(name)+1:], ".bin.zst")))
			}
			all = append(all, r)
		}
	}
	return all
}

func (r *reference) load(t *testing.T, path, scheduler string) *kernelRun {
	run := &kernelRun{reference: r, path: path, scheduler: scheduler, groupOf: map[int32]string{}}
	var err error
	run.policy, err = replay.ParsePolicy(strings.Replace(scheduler, "-2.6", ":kernel=2.6", 1))
	check(t, err)
	run.requests, _, err = trace.ReadAll(t.Context(), path, trace.Options{})
	check(t, err)
	for _, request := range run.requests {
		run.groupOf[request.PID] = ""
	}
	pids := slices.Sorted(maps.Keys(run.groupOf))
	var rules []string
	for _, group := range r.Groups {
		for _, pid := range pids[:group.Processes] {
			if run.groupOf[pid] = group.Name; group.IOPrio != "" {
				rules = append(rules, fmt.Sprint(pid, "=", group.IOPrio))
			}
		}
		pids = pids[group.Processes:]
	}
	run.priorities, err = workload.ParsePriorities(rules)
	check(t, err)
	return run
}

func (r *kernelRun) validate(t *testing.T, options validate.Options) *validate.Report {
	options.Priorities, options.Device.Rotational = r.priorities, true
	report, err := validate.Capture(t.Context(), r.path, trace.Options{}, options)
	check(t, err)
	return report
}

func TestAgainstTheKernel(t *testing.T) {
	references := loadReferences(t)
	var whatIfErrors []float64
	for _, r := range references {
		for _, run := range r.runs {
			name := r.name + "/" + run.scheduler
			t.Run("decisions/"+name, run.checkDecisions)
			if strings.HasSuffix(r.name, "/streams") || strings.HasSuffix(r.name, "/readwrite") {
				t.Run("identity/"+name, run.checkIdentity)
			}
			if slices.Contains([]string{"noop", "none", "cfq", "bfq"}, run.scheduler) {
				t.Run("whatif/"+name, func(t *testing.T) { whatIfErrors = append(whatIfErrors, run.checkWhatIfs(t)...) })
			}
		}
	}
	slices.Sort(whatIfErrors)
	if n := len(whatIfErrors); n > 0 && whatIfErrors[n/2] > 0.05 {
		t.Errorf("the median what-if error is %.1f%%", 100*whatIfErrors[n/2])
	}
}

func (r *kernelRun) checkDecisions(t *testing.T) {
	// These two turn on races and on fractions of a tick. The rest leave nothing to chance.
	want, inexact := map[string]float64{"none": 0.99, "bfq": 0.95}[r.scheduler]
	if !inexact {
		want = 1
	}
	report := r.validate(t, validate.Options{Policies: []replay.Policy{r.policy}, QueueDepth: r.QueueDepth, NrRequests: r.NrRequests})
	t.Logf("%.2f%% of %d", 100*report.Agreement, report.Dispatches)
	if report.Agreement < want || report.Unscored > 0 {
		t.Errorf("%d of %d dispatches agree, and %d were not scored", report.Agreed, report.Dispatches, report.Unscored)
	}
}

func (r *kernelRun) checkIdentity(t *testing.T) {
	report := r.validate(t, validate.Options{})
	t.Log(report.MostLikely)
	if !slices.Contains(report.MostLikely, r.policy.String()) || len(report.MostLikely) > 3 || report.QueueDepth != r.QueueDepth {
		t.Errorf("named %v at depth %d", report.MostLikely, report.QueueDepth)
	}
}

// checkWhatIfs replays r under each scheduler, and returns the errors against that scheduler's real run.
func (r *kernelRun) checkWhatIfs(t *testing.T) (errors []float64) {
	reader, err := trace.Open(t.Context(), r.path, trace.Options{})
	check(t, err)
	defer reader.Close()
	recorded, err := workload.Record(t.Context(), reader)
	check(t, err)
	defer recorded.Close()
	for _, target := range r.runs {
		predicted, real := r.figures(r.replay(t, recorded, target.policy)), target.figures(target.requests)
		worst := 0.0
		for name := range real {
			worst = max(worst, math.Abs(predicted[name]/real[name]-1))
		}
		limit := max(0.15, map[string]float64{"anticipatory": 0.2, "cfq": 0.2, "bfq": 0.3}[target.scheduler])
		if t.Logf("%s: %.1f%%", target.scheduler, 100*worst); worst > limit {
			t.Errorf("%s: predicted %v, real %v", target.scheduler, predicted, real)
		}
		errors = append(errors, worst)
	}
	return errors
}

func (r *kernelRun) replay(t *testing.T, recorded workload.Workload, policy replay.Policy) (completed []blockio.Request) {
	disk, err := diskmodel.Load("constant:latency=4ms")
	check(t, err)
	var clock blockio.Clock
	config := replay.LayerConfig{Policy: policy, QueueDepth: r.QueueDepth, NrRequests: r.NrRequests}
	_, err = workload.Run{
		Layer:    replay.NewLayer(&clock, disk.New(&clock, diskmodel.Options{}), config),
		Workload: recorded, Options: workload.Options{Mode: workload.Closed, Speed: 1}, Priorities: r.priorities,
		Completed: func(request *blockio.Request) { completed = append(completed, *request) },
	}.Execute(t.Context())
	check(t, err)
	if len(completed) != len(r.requests) {
		t.Fatalf("%s completed %d of %d requests", policy, len(completed), len(r.requests))
	}
	return completed
}

// figures returns the elapsed time, and each group's mean latency.
func (r *kernelRun) figures(requests []blockio.Request) map[string]float64 {
	figures, counts := map[string]float64{}, map[string]float64{}
	first, last := blockio.Never, blockio.Time(0)
	for _, request := range requests {
		group := r.groupOf[request.PID]
		counts[group]++
		figures[group] += (float64(request.Completed-request.Queued) - figures[group]) / counts[group]
		first, last = min(first, request.Queued), max(last, request.Completed)
	}
	figures["elapsed"] = float64(last - first)
	return figures
}
