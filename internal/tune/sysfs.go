package tune

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"blksim/internal/policy"
	"blksim/internal/report"
)

// deviceName admits nothing that means anything to a shell or to udev.
var deviceName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]*$`)

// howToApply returns the shell commands and the udev rule that turn the
// baseline into a setting, or nothing if today's kernels lack its scheduler.
func howToApply(device string, baseline, setting Setting) (commands []string, rule string) {
	scheduler := setting.spec()
	if !slices.Contains(report.CurrentSchedulers, scheduler.Name) {
		return nil, ""
	}
	clauses := []string{`ACTION=="add|change"`, `SUBSYSTEM=="block"`, `KERNEL=="` + device + `"`}
	write := func(attribute, value string) {
		commands = append(commands, fmt.Sprintf("echo %s > /sys/block/%s/%s", value, device, attribute))
		clauses = append(clauses, fmt.Sprintf(`ATTR{%s}="%s"`, attribute, value))
	}
	write("queue/scheduler", scheduler.Name)
	for _, param := range policy.Params(setting.Scheduler) {
		value, changed := scheduler.Value(param.Name)
		// Naming the scheduler that is already in use does not reset its tunables.
		if !changed && baseline.spec().Name == scheduler.Name && baseline.spec().Has(param.Name) {
			value, changed = param.Default, true
		}
		if changed && !strings.Contains(param.Help, "not in sysfs") {
			write("queue/iosched/"+param.Name, param.Bare(value))
		}
	}
	if setting.QueueDepth != baseline.QueueDepth {
		write("device/queue_depth", strconv.Itoa(setting.QueueDepth))
	}
	return commands, strings.Join(clauses, ", ")
}
