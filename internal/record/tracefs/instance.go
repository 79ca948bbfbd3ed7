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
	"slices"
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
	in.claim, err = lock(dir)
	return err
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
	for _, costly := range []string{"record-cmd", "record-tgid", "stacktrace", "userstacktrace"} {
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

func (in *Instance) openBuffers() error {
	path := filepath.Join(in.dir, "events/header_page")
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if in.layout, err = parsePageLayout(text); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	cpus, err := os.ReadDir(filepath.Join(in.dir, "per_cpu"))
	if err != nil {
		return err
	}
	for _, entry := range cpus {
		cpu, err := strconv.Atoi(strings.TrimPrefix(entry.Name(), "cpu"))
		if err != nil {
			continue
		}
		// An os.File would wait for data, and have the kernel wake it for every page.
		path := filepath.Join(in.dir, "per_cpu", entry.Name(), "trace_pipe_raw")
		fd, err := syscall.Open(path, syscall.O_RDONLY|syscall.O_NONBLOCK|syscall.O_CLOEXEC, 0)
		if errors.Is(err, syscall.ENODEV) {
			continue
		} else if err != nil {
			return &fs.PathError{Op: "open", Path: path, Err: err}
		}
		in.descriptors = append(in.descriptors, fd)
		in.buffers = append(in.buffers, &buffer{path: path, read: pageReader(fd), content: make([]byte, in.layout.size()), next: Record{CPU: cpu}})
	}
	return nil
}

func pageReader(fd int) func([]byte) (int, error) {
	return func(content []byte) (int, error) {
		for {
			switch n, err := syscall.Read(fd, content); {
			case errors.Is(err, syscall.EINTR):
			case errors.Is(err, syscall.EAGAIN), errors.Is(err, syscall.ENODEV): // A CPU that has never been online has no buffer.
				return 0, nil
			default:
				return n, err
			}
		}
	}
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

// Dropped returns how many events the kernel has had no room for.
func (in *Instance) Dropped() int64 {
	var dropped int64
	for _, b := range in.buffers {
		dropped += b.count("overrun", "commit overrun", "dropped events")
	}
	return dropped
}

// Fullness returns about what share of the fullest buffer waits to be read.
func (in *Instance) Fullness() float64 {
	const recordBytes = 64
	var most int64
	for _, b := range in.buffers {
		most = max(most, b.count("entries"))
	}
	return float64(most*recordBytes) / float64(in.bufferKiB<<10)
}

// count adds up some of a buffer's statistics.
func (b *buffer) count(names ...string) (sum int64) {
	text, _ := os.ReadFile(filepath.Join(filepath.Dir(b.path), "stats")) // A CPU without a buffer has none.
	for line := range strings.Lines(string(text)) {
		if name, value, _ := strings.Cut(line, ":"); slices.Contains(names, name) {
			count, _ := strconv.ParseInt(strings.TrimSpace(value), 10, 64)
			sum += count
		}
	}
	return sum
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
