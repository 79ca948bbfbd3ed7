// Package experiment runs grids of simulated machines in parallel.
//
// A setting is one what-if, such as the scheduler or the queue depth. A grid
// varies settings along axes. A plan is a grid whose inputs have been read and
// whose runs have been checked and given ids.
package experiment

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/machine"
	"blksim/internal/spec"
	"blksim/internal/trace"
	"blksim/internal/workload"
)

// The defaults that callers of this package name.
const (
	DefaultArray      = machine.DefaultArray
	DefaultController = machine.DefaultController
)

// The range of max_sectors_kb.
const smallestCommandKB, largestCommandKB = 4, 1 << 20

// listSeparator joins the values of a setting that takes several.
const listSeparator = "\n"

// Settings are everything that decides one run. Zero numbers and empty text mean the default.
type Settings struct {
	Input string
	// Filters are the options for reading a trace, by their keys; Workload the parameters of a generator.
	Filters, Workload map[string]string

	machine.Spec

	Mode  workload.Mode
	Speed float64
	Seed  int64
	Fit   string
	CPUs  int
	// AsCaptured makes the captured machine the default of every other setting.
	AsCaptured bool

	reading workload.Reading
	window  workload.Window
	usedBFQ bool
}

var settingKeys = []string{
	"input", "scheduler", "array", "controller", "member_scheduler", "disk", "queue_depth", "nr_requests",
	"max_sectors_kb", "stripe_aware", "mode", "speed", "seed", "ioprio", "cgroup", "fit", "cpus", "wbt_lat_usec", "as_captured",
}

// SettingKey returns a key in its usual form, since a flag's spelling is accepted too.
// What follows a dot belongs to a spec or a job, and is left alone.
func SettingKey(key string) string {
	head, _, _ := strings.Cut(key, ".")
	return strings.ReplaceAll(strings.ToLower(head), "-", "_") + key[len(head):]
}

// TakesList reports whether a setting has several values at once.
func TakesList(key string) bool {
	return slices.Contains([]string{"ioprio", "cgroup", "pid", "process", "op"}, key)
}

// NewSettings applies assignments to the defaults. Of two for one key the later
// wins, and a spec's parameters are applied after the spec itself.
func NewSettings(assignments []Assignment) (Settings, error) {
	s := Settings{Speed: 1, Fit: machine.FitGrow}
	s.Array, s.Controller, s.Disk = machine.DefaultArray, machine.DefaultController, diskmodel.Default
	for _, parameters := range []bool{false, true} {
		for _, a := range assignments {
			if strings.Contains(a.Key, ".") != parameters {
				continue
			}
			if err := s.Set(a.Key, a.Value); err != nil {
				return Settings{}, OriginError(a.Origin, err)
			}
		}
	}
	// That mode keeps the captured waits for throttling, which would otherwise count twice.
	if s.Mode == workload.PerProcess {
		s.WritebackLatency = cmp.Or(s.WritebackLatency, machine.Unthrottled)
	}
	return s, nil
}

// Set changes one setting. A key is a flag's name, a spec's parameter such as
// scheduler.read_expire, or a generator's such as workload.numjobs.
func (s *Settings) Set(key, value string) error {
	key = SettingKey(key)
	if owner, parameter, dotted := strings.Cut(key, "."); dotted {
		return s.setParameter(owner, parameter, value)
	}
	if target := s.spec(key); target != nil {
		*target = value
		return nil
	}
	if slices.Contains(trace.OptionKeys, key) {
		s.Filters = with(s.Filters, key, value)
		_, err := s.traceOptions()
		return err
	}
	// A spec of one key gives flags the same checks and messages as tunables.
	v := &spec.Spec{Name: "setting"}
	v.Set(key, value)
	switch key {
	case "input":
		s.Input = value
	case "ioprio":
		s.IOPrio = listIn(value)
	case "cgroup":
		s.Cgroups = listIn(value)
	case "queue_depth":
		s.QueueDepth = v.Int(key, 0, 1, 1<<16, "")
	case "nr_requests":
		s.NrRequests = v.Int(key, 0, 4, 1<<20, "")
	case "max_sectors_kb":
		s.MaxSectorsKB = v.Int(key, 0, smallestCommandKB, largestCommandKB, "")
	case "stripe_aware":
		s.StripeAware = v.Bool(key, false, "")
	case "as_captured":
		s.AsCaptured = v.Bool(key, false, "")
	case "reading":
		readings := []string{workload.Likeliest: "likeliest", workload.Loose: "loose", workload.Strict: "strict"}
		s.reading = workload.Reading(choiceIndex(v, key, readings))
	case "window":
		windows := []string{workload.Steady: "steady", workload.Switched: "switched", workload.Apart: "apart", workload.Whole: "whole"}
		s.window = workload.Window(choiceIndex(v, key, windows))
	case "cpus":
		s.CPUs = v.Int(key, 0, 1, 1<<16, "")
	case "wbt_lat_usec":
		s.WritebackLatency = cmp.Or(blockio.Time(v.Int(key, 0, 0, 1<<31-1, ""))*blockio.Microsecond, machine.Unthrottled)
	case "mode":
		s.Mode = workload.Mode(v.Choice(key, []string{string(workload.Closed), string(workload.Open), string(workload.Saturate), string(workload.PerProcess)}, ""))
	case "speed":
		s.Speed = v.Float(key, 1, 0.001, 1e6, "")
	case "seed":
		s.Seed = int64(v.Int(key, 0, 0, 1<<31-1, ""))
	case "fit":
		s.Fit = v.Choice(key, []string{machine.FitGrow, machine.FitWrap, machine.FitError}, "")
	default:
		return spec.UnknownName("setting", key, slices.Concat(settingKeys, trace.OptionKeys))
	}
	if len(v.Declared()) == 0 || v.Err() == nil {
		return nil
	}
	return spec.Errorf("%s", strings.TrimPrefix(v.Err().Error(), "setting: "))
}

func listIn(value string) []string {
	return strings.FieldsFunc(value, func(r rune) bool { return string(r) == listSeparator })
}

func (s *Settings) spec(key string) *string {
	return map[string]*string{
		"scheduler": &s.Scheduler, "array": &s.Array, "controller": &s.Controller,
		"member_scheduler": &s.MemberScheduler, "disk": &s.Disk,
	}[key]
}

func (s *Settings) setParameter(owner, parameter, value string) error {
	if owner == "workload" {
		s.Workload = with(s.Workload, parameter, value)
		return nil
	}
	target := s.spec(owner)
	if target == nil {
		return spec.UnknownName("setting", owner+"."+parameter,
			[]string{"scheduler.KEY", "array.KEY", "controller.KEY", "member_scheduler.KEY", "disk.KEY", "workload.KEY"})
	}
	// A profile's path keeps its letter case and its colons.
	text := cmp.Or(*target, machine.DefaultScheduler)
	name := text[:strings.IndexByte(text+":", ':')]
	if owner == "disk" && isProfilePath(text) {
		name = diskmodel.File(text)
	}
	parsed, err := spec.Parse(owner + text[len(name):])
	if err != nil {
		return err
	}
	parsed.Set(strings.ToLower(parameter), value)
	*target = name + strings.TrimPrefix(parsed.String(), owner)
	return nil
}

// NamesFile reports whether a setting's value is a path.
func NamesFile(key, value string) bool {
	return key == "input" && value != "-" && !isGenerator(value) || key == "disk" && isProfilePath(value)
}

func isProfilePath(text string) bool {
	return diskmodel.File(text) != "" && !machine.IsCapturedDisk(text)
}

// with returns a changed copy, since repeats share their settings' maps.
func with(m map[string]string, key, value string) map[string]string {
	changed := map[string]string{}
	maps.Copy(changed, m)
	changed[key] = value
	return changed
}

func (s *Settings) traceOptions() (trace.Options, error) {
	var options trace.Options
	for _, key := range slices.Sorted(maps.Keys(s.Filters)) {
		if key == "input_format" && s.Filters[key] == fioFormat {
			continue
		}
		for value := range strings.SplitSeq(s.Filters[key], listSeparator) {
			if err := options.Set(key, value); err != nil {
				return trace.Options{}, err
			}
		}
	}
	return options, nil
}

// describe returns a map as key=value words, in order.
func describe(m map[string]string) string {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(m)) {
		pairs = append(pairs, key+"="+strings.ReplaceAll(m[key], listSeparator, ","))
	}
	return strings.Join(pairs, " ")
}

// choiceIndex returns the place of a key's value among the names that it may have.
func choiceIndex(v *spec.Spec, key string, names []string) int {
	return max(slices.Index(names, v.Choice(key, names, "")), 0)
}
