package verify

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"blksim/internal/advise/answer"
	"blksim/internal/spec"
	"blksim/internal/trace"
	"blksim/internal/validate"
	"blksim/parquet"
)

// prediction is the repeats of one setting.
type prediction []parquet.Run

func (p prediction) label() string { return p[0].Label }

func (p prediction) mean(value func(*parquet.Summary) (float64, bool)) *float64 {
	var sum, n float64
	for i := range p {
		if v, known := value(&p[i].Summary); known {
			sum, n = sum+v, n+1
		}
	}
	if n == 0 {
		return nil
	}
	return new(sum / n)
}

// readPredictions returns a folder's settings, the baseline first.
func readPredictions(ctx context.Context, dir string) ([]prediction, error) {
	folder, err := parquet.ReadFolder(dir)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	runs, err := folder.Runs(ctx)
	if err != nil {
		return nil, err
	}
	var predictions []prediction
	places := map[string]int{}
	for _, run := range runs {
		if run.Mode == parquet.ModeCaptured {
			continue
		}
		if _, known := places[run.Label]; !known {
			places[run.Label], predictions = len(predictions), append(predictions, nil)
		}
		predictions[places[run.Label]] = append(predictions[places[run.Label]], run)
	}
	if len(predictions) == 0 {
		return nil, fmt.Errorf("%s: holds no predictions; give the folder that advise, compare, replay or tune wrote with -o", dir)
	}
	return predictions, nil
}

func labels(predictions []prediction) []string {
	names := make([]string, len(predictions))
	for i, p := range predictions {
		names[i] = p.label()
	}
	return names
}

func listed(predictions []prediction) string {
	const most = 12
	names := labels(predictions)
	for i := range names {
		names[i] = strconv.Quote(names[i])
	}
	if len(names) > most {
		names = append(names[:most], "and more")
	}
	return strings.Join(names, ", ")
}

// choose finds the prediction for the captured machine. It never goes by which figures are closest, which would flatter it.
func (r *Report) choose(ctx context.Context, predictions []prediction, advice *answer.Answer, info trace.Info, options Options) (prediction, error) {
	var m *machine
	// Standard input has been read, and inferring the settings would need it again.
	if info.System != nil || r.Capture != "-" {
		var err error
		if m, err = describeMachine(ctx, r.Capture, info, options.Trace); err != nil {
			return nil, err
		}
	}
	if options.Run == "" && len(predictions) > 1 {
		return r.match(predictions, advice, m)
	}
	at := slices.IndexFunc(predictions, func(p prediction) bool {
		return options.Run == "" || p.label() == options.Run || slices.ContainsFunc(p, func(run parquet.Run) bool { return run.ID == options.Run })
	})
	if at < 0 {
		return nil, spec.Errorf("--run %q: %s has no such run; choose from %s", options.Run, r.Results, listed(predictions))
	}
	if r.ChosenBy = "--run names it"; options.Run == "" {
		r.ChosenBy = "it is the only run"
	}
	r.warnOfMismatches(predictions[at], m)
	return predictions[at], nil
}

func (r *Report) warnOfMismatches(p prediction, m *machine) {
	if m != nil {
		for _, mismatch := range m.mismatches(&p[0].Config) {
			r.Warnings = append(r.Warnings, fmt.Sprintf("%s: %s; was the change made in full?", r.Capture, mismatch.text))
		}
	}
}

func (r *Report) match(predictions []prediction, advice *answer.Answer, m *machine) (prediction, error) {
	if m == nil {
		return nil, spec.Errorf("%s has several runs; say which change was made with --run: %s", r.Results, listed(predictions))
	}
	var best []prediction
	least := schedulerWeight
	for _, p := range predictions {
		distance := 0
		for _, mismatch := range m.mismatches(&p[0].Config) {
			distance += mismatch.weight
		}
		if distance < least {
			best, least = nil, distance
		}
		if distance == least && distance < schedulerWeight {
			best = append(best, p)
		}
	}
	r.ChosenBy = "the capture shows " + m.describe()
	// Few captures show a priority or a tunable, so the advice often ties with its scheduler's defaults.
	if at := slices.IndexFunc(best, func(p prediction) bool { return p.isAdvised(advice) }); at >= 0 && len(best) > 1 {
		best, r.ChosenBy = best[at:at+1], "it is the advice, and "+r.ChosenBy
	}
	switch len(best) {
	case 0:
		return nil, fmt.Errorf("%s: no run is of the captured machine (%s); predict it with replay --as-captured, or name one with --run: %s",
			r.Results, m.describe(), listed(predictions))
	case 1:
		r.warnOfMismatches(best[0], m)
		return best[0], nil
	}
	return nil, spec.Errorf("%s: several runs fit what the capture shows (%s); say which change was made with --run: %s", r.Results, m.describe(), listed(best))
}

// machine is what a capture shows of the settings that it was taken under.
type machine struct {
	layer *validate.Layer
	// array and controller are empty for one disk. recorded says that they, and every tunable, are known.
	array, controller string
	recorded          bool
}

func describeMachine(ctx context.Context, path string, info trace.Info, reading trace.Options) (*machine, error) {
	system := info.System
	if system == nil {
		layer, err := validate.InferLayer(ctx, path, reading, validate.LayerOptions{})
		return &machine{layer: layer}, err
	}
	m := &machine{layer: validate.RecordedLayer(system, info.Device, validate.LayerOptions{}), recorded: true}
	if device := system.Device(info.Device); device != nil {
		if array, err := device.Array(); err == nil && len(system.Disks(device)) > 0 {
			m.array, m.controller = array, device.Controller()
			m.layer = validate.RecordedLayer(system, system.Disks(device)[0].Name, validate.LayerOptions{})
		}
	}
	return m, nil
}

func (m *machine) describe() string {
	var parts []string
	if m.array != "" {
		parts = append(parts, m.array)
	}
	switch l := m.layer; {
	case l.Stacked:
		parts = append(parts, "an md or dm device")
	case l.Scheduler.Basis == validate.Seen:
		parts = append(parts, strings.Join(append([]string{l.Scheduler.Value}, l.Tied...), " or "))
	}
	if depth := m.layer.QueueDepth; depth.Basis == validate.Seen {
		parts = append(parts, fmt.Sprintf("queue depth %d", depth.Value))
	}
	if len(parts) == 0 {
		return "none of its settings"
	}
	return strings.Join(parts, ", ")
}
