//go:build linux

package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

type mount struct{ dir, kind, source string }

var unescape = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

func (r Root) mounts() []mount {
	var mounts []mount
	for line := range strings.Lines(read(r.path("proc/self/mounts"))) {
		if fields := strings.Fields(line); len(fields) >= 3 {
			mounts = append(mounts, mount{dir: unescape.Replace(fields[1]), kind: fields[2], source: unescape.Replace(fields[0])})
		}
	}
	return mounts
}

func (r Root) mountOf(path string) mount {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	best := mount{kind: "unknown"}
	for _, m := range r.mounts() {
		if len(m.dir) >= len(best.dir) && strings.HasPrefix(path+"/", strings.TrimSuffix(m.dir, "/")+"/") {
			best = m
		}
	}
	return best
}

// Tracefs returns where tracefs is mounted. It mounts nothing, since that would outlast the recording.
func (r Root) Tracefs() (string, error) {
	dirs := []string{"/sys/kernel/tracing"}
	for _, m := range r.mounts() {
		if m.kind == "tracefs" {
			dirs = append(dirs, m.dir)
		}
	}
	for _, dir := range append(dirs, "/sys/kernel/debug/tracing") {
		if _, err := os.Stat(r.path(dir, "instances")); err == nil {
			return r.path(dir), nil
		} else if errors.Is(err, fs.ErrPermission) && dir != "/sys/kernel/debug/tracing" {
			return "", fmt.Errorf("%s: %w", r.path(dir), fs.ErrPermission)
		}
	}
	if known := strings.Fields(read(r.path("proc/filesystems"))); len(known) > 0 && !slices.Contains(known, "tracefs") {
		return "", errors.New("this kernel has no tracefs; use one built with CONFIG_FTRACE, as every distribution's is")
	}
	return "", errors.New("tracefs is not mounted; as root, run: mount -t tracefs tracefs /sys/kernel/tracing (a container must be privileged for that)")
}
