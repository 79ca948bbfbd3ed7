//go:build linux

package tracefs

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Mount is a mounted tracefs.
type Mount struct {
	Dir string
	// Mkdir and Rmdir make and remove an instance, which the kernel fills and empties. Tests stand in for it.
	Mkdir, Rmdir func(path string) error
}

// NewMount returns the kernel's tracefs at dir.
func NewMount(dir string) Mount {
	return Mount{dir, func(path string) error { return os.Mkdir(path, 0o750) }, syscall.Rmdir}
}

// Instance is a set of buffers and switches that belongs to this process.
type Instance struct {
	// Cleared names the instances of killed recorders that were removed to make way.
	Cleared []string

	mount     Mount
	dir       string
	bufferKiB int64
	// claim is locked for as long as this process lives, which tells a running recorder from a killed one.
	claim *os.File
	// fuse makes the kernel stop tracing and free the buffers when it is closed, even by kill -9.
	fuse        *os.File
	layout      pageLayout
	buffers     []*buffer
	descriptors []int
}

var ownName = regexp.MustCompile(`^blksim-\d+-[0-9a-f]{8}$`)

// Create makes an instance with a buffer of some size for each CPU. It traces nothing until Start.
func (m Mount) Create(bufferKiB int64) (*Instance, error) {
	in := &Instance{mount: m, bufferKiB: bufferKiB}
	err := in.make()
	if err == nil {
		err = in.configure()
	}
	if err == nil {
		err = in.openBuffers()
	}
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	return in, nil
}

func lock(path string) (*os.File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		file.Close()
		return nil, &fs.PathError{Op: "lock", Path: path, Err: err}
	}
	return file, nil
}

// retry repeats an action for a few seconds while it fails with a passing error.
func retry(passing error, action func() error) error {
	const attempts, pause = 150, 20 * time.Millisecond
	err := action()
	for i := 0; i < attempts && errors.Is(err, passing); i++ {
		time.Sleep(pause)
		err = action()
	}
	return err
}

func (in *Instance) make() error {
	// Recorders take turns here, or one could clear away an instance that another has yet to claim.
	parent := filepath.Join(in.mount.Dir, "instances")
	var turn *os.File
	err := retry(syscall.EWOULDBLOCK, func() (err error) { turn, err = lock(parent); return err })
	if err != nil {
		return err
	}
	defer turn.Close()
	names, err := turn.Readdirnames(0)
	if err != nil {
		return err
	}
	for _, name := range names {
		if ownName.MatchString(name) && in.mount.removeAbandoned(filepath.Join(parent, name)) {
			in.Cleared = append(in.Cleared, name)
		}
	}
	// Containers share tracefs but not pids, so the pid alone is not unique.
	dir := filepath.Join(parent, fmt.Sprintf("blksim-%d-%08x", os.Getpid(), rand.Uint32()))
	if err := in.mount.Mkdir(dir); err != nil {
		return err
	}
	in.dir = dir
	if len(names) == len(in.Cleared) && in.mount.topLevelIsOff() {
		in.stopKeepingNames()
	}
	in.claim, err = lock(dir)
	return err
}

func (m Mount) topLevelIsOff() bool {
	state, _ := os.ReadFile(filepath.Join(m.Dir, "events/enable")) // What cannot be read counts as on.
	return strings.TrimSpace(string(state)) == "0"
}

// stopKeepingNames spares the kernel its table of threads' names, which is a fifth of the cost of logging.
// The kernel applies the change to every instance's enabled events, so it is for a machine with no other tracer.
func (in *Instance) stopKeepingNames() {
	for _, option := range []string{"norecord-cmd", "norecord-tgid"} {
		_ = in.set("trace_options", option) // Not every kernel has each.
	}
}

func (m Mount) removeAbandoned(dir string) bool {
	claim, err := lock(dir)
	if err != nil {
		return false
	}
	claim.Close()
	return m.Rmdir(dir) == nil
}

func (in *Instance) set(file, value string) error {
	f, err := os.OpenFile(filepath.Join(in.dir, file), os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	_, err = f.WriteString(value)
	return errors.Join(err, f.Close())
}

func (in *Instance) configure() (err error) {
	// An instance starts with the options of the top level, which anyone may have changed.
	for _, setting := range [][2]string{
		{"tracing_on", "0"},
		{"trace_clock", "mono"}, // The default clock differs between CPUs.
		{"options/overwrite", "1"},
		{"options/disable_on_free", "1"},
	} {
		if err := in.set(setting[0], setting[1]); err != nil {
			return err
		}
	}
	for _, costly := range []string{"stacktrace", "userstacktrace"} {
		_ = in.set("options/"+costly, "0") // Not every kernel has each.
	}
	if in.fuse, err = os.OpenFile(filepath.Join(in.dir, "free_buffer"), os.O_WRONLY, 0); err != nil {
		return err
	}
	if err := in.set("buffer_size_kb", strconv.FormatInt(in.bufferKiB, 10)); err != nil {
		return fmt.Errorf("the kernel cannot spare %d KiB for each CPU (--buffer-size asks for less): %w", in.bufferKiB, err)
	}
	return nil
}

// Format returns the layout of a tracepoint such as "block/block_rq_issue". The error
// wraps fs.ErrNotExist if the kernel lacks it.
func (in *Instance) Format(tracepoint string) (Format, error) {
	path := filepath.Join(in.dir, "events", tracepoint, "format")
	text, err := os.ReadFile(path)
	if err != nil {
		return Format{}, err
	}
	format, err := ParseFormat(text)
	if err != nil {
		return format, fmt.Errorf("%s: %w", path, err)
	}
	return format, nil
}

// Enable turns a tracepoint on, for the events that pass a filter in the kernel's syntax, if there is one.
func (in *Instance) Enable(tracepoint, filter string) error {
	if filter != "" {
		if err := in.set(filepath.Join("events", tracepoint, "filter"), filter); err != nil {
			return err
		}
	}
	return in.set(filepath.Join("events", tracepoint, "enable"), "1")
}

// Start begins logging every enabled tracepoint at the same moment.
func (in *Instance) Start() error { return in.set("tracing_on", "1") }

// Stop turns every tracepoint off. What was logged can still be drained. Any goroutine may call it.
func (in *Instance) Stop() error {
	return errors.Join(in.set("tracing_on", "0"), in.set("events/enable", "0"))
}

// Close removes the instance. A second call does nothing.
func (in *Instance) Close() error {
	if in.dir == "" {
		return nil
	}
	_ = in.Stop() // Removal does the same, unless someone is looking at the instance.
	for _, fd := range in.descriptors {
		syscall.Close(fd)
	}
	in.fuse.Close()
	in.claim.Close()
	dir := in.dir
	in.dir, in.buffers, in.descriptors = "", nil, nil
	if err := retry(syscall.EBUSY, func() error { return in.mount.Rmdir(dir) }); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s is switched off, but could not be removed (the next recording will try again): %w", dir, err)
	}
	return nil
}
