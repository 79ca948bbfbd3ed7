package format

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/text"
)

// These are the layouts that ftrace's options give. They are rare, so they are read with patterns.
var (
	// latencyFormat is "fio-315 0d..1. 1234us+: event", and verboseFormat "fio 315 0 1 00000000 00000007 [1f2e] 1.234ms (+0.010ms): event".
	latencyFormat = regexp.MustCompile(`(?i)^(.*-\d+\s+\d+[.\w]{4,6})\s+(\d{1,15})us[ +!#*@$]?: (.*\S.*)$`)
	verboseFormat = regexp.MustCompile(`(?i)^(.*\s\d+)\s+(\d+) \w+ [0-9a-f]{8} [0-9a-f]{8} \[[0-9a-f]+\] (\d{1,12}\.\d+)ms \(\+[\d.]+ms\): (.*\S.*)$`)
	// cpuWithFlags is how that format and trace-cmd report -l print the CPU.
	cpuWithFlags = regexp.MustCompile(`^(.*-\d+)\s+(\d{1,4})[.A-Za-z][.\w]{3,5}\s*$`)
	// countedClock is a timestamp from the clocks counter and x86-tsc, and untimed an event with nothing before it.
	countedClock = regexp.MustCompile(`\[\d+\].* \d+: block_\w+: `)
	untimed      = regexp.MustCompile(`^(block:)?block_\w+: +\d+,\d+ `)
	rawField     = regexp.MustCompile(`(?i)(?:^|\s)([a-z_]+)=`)
)

// cutLatencyFormat is cutAtTimestamp for the options latency-format and verbose.
func cutLatencyFormat(line []byte) (task []byte, t blockio.Time, body []byte) {
	if parts := latencyFormat.FindSubmatch(line); parts != nil {
		t, _ = text.ParseTime(parts[2], blockio.Microsecond) // The pattern admits only numbers.
		return parts[1], t, parts[3]
	}
	if parts := verboseFormat.FindSubmatch(line); parts != nil {
		t, _ = text.ParseTime(parts[3], blockio.Millisecond) // As above.
		return fmt.Appendf(nil, "%s [%s]", parts[1], parts[2]), t, parts[4]
	}
	return nil, 0, nil
}

var errNoTimestamp = errors.New("has no timestamp followed by a colon")

func whyNoTimestamp(line []byte) error {
	switch {
	case countedClock.Match(line):
		return text.Fatal(errors.New("its trace_clock counts events or cycles, not time; record with the clock local, global or mono"))
	case untimed.Match(line):
		return text.Fatal(errors.New("has no timestamp; print the trace with ftrace's option context-info, or perf script's field time"))
	}
	return errNoTimestamp
}

// usualForm rewrites an event's fields, as the option "fields" or trace-cmd report -R gives them, in the tracepoint's own form.
func usualForm(body []byte, action blktrace.Action) []byte {
	fields, starts := map[string]string{}, rawField.FindAllSubmatchIndex(body, -1)
	for i, at := range starts {
		end := len(body)
		if i+1 < len(starts) {
			end = starts[i+1][0]
		}
		fields[strings.ToLower(string(body[at[2]:at[3]]))] = strings.TrimSpace(string(body[at[1]:end]))
	}
	// A number is "8" or "0x8 (8)".
	number := func(name string) uint64 {
		word, _, _ := strings.Cut(fields[name], " ")
		n, err := strconv.ParseUint(word, 0, 64)
		if signed, signedErr := strconv.ParseInt(word, 0, 64); err != nil && signedErr == nil {
			return uint64(signed)
		}
		return n
	}
	switch {
	case action == blktrace.Plug || action == blktrace.Unplug || action == blktrace.TimerUnplug:
		return fmt.Appendf(nil, "[%s] %d", fields["comm"], number("nr_rq"))
	case fields["dev"] == "" || fields["sector"] == "" || fields["rwbs"] == "":
		return body
	}
	line := fmt.Appendf(nil, "%v %s %d () %d ", blktrace.Device(number("dev")), fields["rwbs"], number("bytes"), number("sector"))
	if action == blktrace.Split {
		return fmt.Appendf(line, "/ %d [%s]", number("new_sector"), fields["comm"])
	}
	const classShift, levelMask = 13, 7
	line = fmt.Appendf(line, "+ %d %d,0,%d ", number("nr_sector"), number("ioprio")>>classShift, number("ioprio")&levelMask)
	switch action {
	case blktrace.Remap:
		return fmt.Appendf(line, "<- (%v) %d", blktrace.Device(number("old_dev")), number("old_sector"))
	case blktrace.Complete, blktrace.Requeue:
		return fmt.Appendf(line, "[%d]", int32(number("error")))
	}
	return fmt.Appendf(line, "[%s]", fields["comm"])
}
