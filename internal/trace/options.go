package trace

import (
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/internal/trace/format"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

// Options say how to read a trace and which of its requests to keep. The zero value keeps all.
type Options struct {
	// Device picks one of several, by number ("8,0") or by the name that the trace gives it.
	Device string
	// PIDs, Processes and Ops keep the requests that match any of their entries.
	// A process is a name, or a pattern with * and ?.
	PIDs      []int32
	Processes []string
	Ops       []blockio.Op
	// From and To bound the queueing time, To exclusively; a To of 0 is the end.
	// Times still count from the start of the capture.
	From, To blockio.Time

	// Format overrides detection with one of Formats.
	Format string
	// Columns maps fields to a table's columns: time=Timestamp,offset=5.
	Columns string
	// TimeUnit overrides the unit of a row format's times.
	TimeUnit blockio.Time
	// Lenient skips what is corrupt instead of failing.
	Lenient bool
	// ReplayFrom is blktrace.Issue for a request per command, or blktrace.Complete to accept
	// a capture that has nothing but completions. Otherwise there is a request per submission.
	ReplayFrom blktrace.Action

	// AllDevices gives every device's requests, through Reader.Next.
	AllDevices bool
	// AllowEmpty makes a capture without requests a warning rather than an error.
	AllowEmpty bool
	// Messages includes the schedulers' log lines among the events.
	Messages bool
	// OnCommand, if set, is asked for each device's observer of commands. Both run on the decoding goroutine.
	OnCommand func(device string) func(blktrace.Command)
	// OnEvents, if set, is shown every device's events before they are joined, and then none. It runs on the decoding goroutine.
	OnEvents func([]blktrace.Event)
	// OnProgress, if set, is given Reader.Progress now and then by Each and Convert.
	OnProgress func(done, total int64)
	// OnOpen, if set, is shown the Reader by Each before anything has been read.
	OnOpen func(*Reader)
	// Stdin is what the path "-" reads; nil is os.Stdin.
	Stdin io.Reader
}

// OptionKeys are what Set takes. Each is also a flag, with "-" for "_".
var OptionKeys = []string{"device", "pid", "process", "op", "from", "to", "input_format", "columns", "time_unit", "lenient", "replay_from"}

// The choices for two of the keys.
var (
	OpNames         = []string{"read", "write", "discard", "flush"}
	ReplayFromNames = []string{"queue", "issue", "complete"}
)

// Set gives one option its value from text. A pid, process or op adds to those already there.
func (o *Options) Set(key, value string) error {
	if !slices.Contains(OptionKeys, key) {
		return spec.UnknownName("trace option", key, OptionKeys)
	}
	if err := o.set(key, value); err != nil {
		return spec.Errorf("--%s %q: %v", strings.ReplaceAll(key, "_", "-"), value, err)
	}
	return nil
}

func (o *Options) set(key, value string) (err error) {
	word := strings.ToLower(strings.TrimSpace(value))
	switch key {
	case "device":
		o.Device = value
	case "pid":
		o.PIDs, err = appendParsed(o.PIDs, word, parsePID)
	case "process":
		o.Processes = append(slices.Clip(o.Processes), value)
	case "op":
		o.Ops, err = appendParsed(o.Ops, word, parseOpOption)
	case "from":
		o.From, err = spec.ParseDuration(word, blockio.Second)
	case "to":
		if o.To, err = spec.ParseDuration(word, blockio.Second); err == nil && o.To == 0 {
			err = errors.New("leaves nothing to read")
		}
	case "input_format":
		o.Format, err = word, checkChoice(word, format.Names())
	case "columns":
		o.Columns = value
	case "time_unit":
		o.TimeUnit, err = parseTimeUnit(word)
	case "lenient":
		if o.Lenient, err = strconv.ParseBool(word); err != nil {
			err = errors.New("want true or false")
		}
	case "replay_from":
		o.ReplayFrom = map[string]blktrace.Action{"issue": blktrace.Issue, "complete": blktrace.Complete}[word]
		err = checkChoice(word, ReplayFromNames)
	}
	return err
}

func checkChoice(word string, choices []string) error {
	if !slices.Contains(choices, word) {
		return errors.New("choose from " + strings.Join(choices, ", "))
	}
	return nil
}

// appendParsed adds the items of a comma-separated list to a copy of values.
func appendParsed[T any](values []T, list string, parse func(string) (T, error)) ([]T, error) {
	values = slices.Clip(values)
	for item := range strings.SplitSeq(list, ",") {
		value, err := parse(strings.TrimSpace(item))
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, nil
}

func parsePID(word string) (int32, error) {
	pid, err := strconv.ParseUint(word, 10, 31)
	if err != nil {
		return 0, errors.New("want thread ids such as 1234,1240; --process takes a name")
	}
	return int32(pid), nil
}

func parseOpOption(word string) (blockio.Op, error) {
	if op, ok := table.ParseOp([]byte(word)); ok {
		return op, nil
	}
	return 0, checkChoice(word, OpNames)
}

func parseTimeUnit(word string) (blockio.Time, error) {
	if unit := text.TimeUnit(word); unit != 0 {
		return unit, nil
	}
	// A bare number has no unit to count in, so it comes out as zero.
	unit, err := spec.ParseDuration(word, 0)
	if err != nil || unit == 0 {
		return 0, errors.New("want ns, us, ms, s, or a tick such as 100ns")
	}
	return unit, nil
}

// Check reports options that make no sense for any trace.
func (o *Options) Check() error {
	if o.To > 0 && o.To <= o.From {
		return spec.Errorf("--to %v is not after --from %v", o.To, o.From)
	}
	content := o.content()
	return content.Check()
}

// content returns the options that say how to read the files.
func (o *Options) content() format.Options {
	return format.Options{
		Format: o.Format, Options: table.Options{Columns: o.Columns, TimeUnit: o.TimeUnit, Lenient: o.Lenient},
		Events: blktrace.Options{Lenient: o.Lenient, Messages: o.Messages}, Device: o.Device,
	}
}

// Formats lists what can be read.
func Formats() []spec.Listing { return format.Listings() }

// Selects reports whether any filter but the device is set.
func (o *Options) Selects() bool {
	return len(o.PIDs)+len(o.Processes)+len(o.Ops) > 0 || o.From > 0 || o.To > 0
}
