package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"blksim/blockio"
	"blksim/internal/record/machine"
	"blksim/internal/record/recording"
	"blksim/internal/record/tracefs"
	"blksim/internal/version"
)

const (
	// drainEvery is seldom enough for the recorder's own wake-ups to cost nothing.
	drainEvery = 100 * time.Millisecond
	// settling is how long other CPUs get to finish logging an event that they have stamped.
	settling = 10 * time.Millisecond
	// flushEvery keeps what kill -9 loses small.
	flushEvery = time.Second
	// tidyingTime is how long further signals are ignored after the first.
	tidyingTime = 5 * time.Second

	// A CPU's buffer holds about 20 events in each KiB, so the largest lasts between two drains at over a million a second.
	largestBuffer, smallestBuffer, allBuffers = 8 << 20, 1 << 20, 128 << 20
	memoryShare                               = 4
)

// host is what the recorder asks of the system, so that tests can stand in for it.
type host struct {
	root  machine.Root
	mount func(dir string) tracefs.Mount
	// now reads the clock that the kernel stamps events with.
	now func() int64
	// ioPriority returns a thread's priority as the kernel packs it, and whether the thread exists.
	ioPriority func(pid int32) (uint16, bool)
	// space returns the free and the total bytes of a file's file system.
	space func(*os.File) (free, total int64, err error)
}

var thisHost = host{
	root: "/", mount: tracefs.NewMount,
	now: func() int64 {
		var now unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // Every Linux has this clock.
		return now.Nano()
	},
	ioPriority: func(pid int32) (uint16, bool) {
		const ofThread = 1
		packed, _, errno := unix.Syscall(unix.SYS_IOPRIO_GET, ofThread, uintptr(pid), 0)
		return uint16(packed), errno == 0
	},
	space: func(file *os.File) (free, total int64, err error) {
		var stat unix.Statfs_t
		err = unix.Fstatfs(int(file.Fd()), &stat)
		return int64(stat.Bavail) * int64(stat.Bsize), int64(stat.Blocks) * int64(stat.Bsize), err //nolint:unconvert // The types differ between processors.
	},
}

// Run makes a recording, which ends cleanly when ctx is cancelled. If there is a file
// to keep, it returns a Result even with an error.
func Run(ctx context.Context, options Options) (*Result, error) {
	ctx, release := holdSignals(ctx)
	defer release()
	return thisHost.record(ctx, options)
}

// holdSignals keeps a closed pipe, or an impatient second signal, from killing the process before it has tidied up.
func holdSignals(parent context.Context) (context.Context, func()) {
	ctx, cancel := signal.NotifyContext(parent, syscall.SIGQUIT, syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM, syscall.SIGXCPU)
	held := make(chan os.Signal, 1)
	signal.Notify(held, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	context.AfterFunc(ctx, func() { time.AfterFunc(tidyingTime, func() { signal.Stop(held) }) })
	return ctx, cancel
}

// session is a recording under way.
type session struct {
	host
	options    Options
	instance   *tracefs.Instance
	output     *output
	translator *translator
	summary    recording.Summary
}

func (h host) record(ctx context.Context, options Options) (*Result, error) {
	system, err := h.root.Describe(options.Target)
	if err != nil {
		return nil, err
	}
	command, err := prepareCommand(options)
	if err != nil {
		return nil, err
	}
	s := &session{host: h, options: options}
	if s.instance, err = h.createInstance(options, &system); err != nil {
		return nil, err
	}
	if err = s.prepare(system); err != nil {
		return nil, errors.Join(err, s.instance.Close())
	}
	err = s.trace(ctx, command)
	err = errors.Join(err, s.instance.Close(), s.output.close(&s.summary))
	s.warnOfLimits()
	result := &Result{File: options.Output, Device: system.Main().Name, Bytes: s.output.writer.Size(), Summary: s.summary}
	return result, errors.Join(err, command.wait(ctx, options))
}

func (h host) createInstance(options Options, system *recording.System) (*tracefs.Instance, error) {
	buffer, cpus := options.BufferBytes, int64(system.CPUs)
	if buffer == 0 {
		buffer = min(max(allBuffers/cpus, smallestBuffer), largestBuffer)
	}
	// The kernel would hand over all the memory that it has, and then kill programs for more.
	if spare := system.AvailableMemory / memoryShare; spare > 0 && buffer > spare/cpus {
		if options.BufferBytes > 0 {
			return nil, fmt.Errorf("--buffer-size: %d buffers of %d KiB would take over a quarter of the available memory; ask for at most %dk",
				cpus, buffer>>10, spare/cpus>>10)
		}
		buffer = spare / cpus
	}
	var instance *tracefs.Instance
	dir, err := h.root.Tracefs()
	if err == nil {
		instance, err = h.mount(dir).Create(max(buffer>>10, 1))
	}
	switch {
	case errors.Is(err, fs.ErrPermission) && os.Geteuid() != 0:
		return nil, fmt.Errorf("record needs root, to use the kernel's tracepoints; run it with sudo (%w)", err)
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		return nil, fmt.Errorf("tracefs is closed even to root here; run on the host or in a privileged container, "+
			"and check that /sys/kernel/security/lockdown is not at confidentiality (%w)", err)
	case err != nil:
		return nil, err
	}
	for _, name := range instance.Cleared {
		options.Note("removed the tracing instance " + name + ", which a killed recording had left")
	}
	return instance, nil
}

// prepare turns tracing on, and only then touches the output, so that a refusal leaves no file.
func (s *session) prepare(system recording.System) (err error) {
	if s.translator, err = newTranslator(s.host, s.instance, &system, s.options.Warn); err != nil {
		return err
	}
	// The kernel's buffers hold what happens while the file is being set up.
	s.translator.origin = s.now()
	if err := s.instance.Start(); err != nil {
		return err
	}
	for _, step := range system.Resolution {
		s.options.Note(step)
	}
	header := recording.Header{Blksim: version.String(), Started: time.Now().UTC(), Anonymised: s.options.Anonymise, System: system}
	if s.output, err = s.openOutput(s.options, header); err != nil {
		return err
	}
	s.translator.attach(s.output.writer)
	line, joint := "recording "+system.Main().Describe(), " with "
	for _, member := range system.Devices[1:] {
		line, joint = line+joint+member.Name, ", "
	}
	s.options.Note(line + s.options.until())
	return nil
}

func (o *Options) until() string {
	switch {
	case o.Duration > 0:
		return fmt.Sprintf(" for %v", o.Duration)
	case len(o.Command) > 0:
		return " until the command ends"
	}
	return " until Ctrl-C"
}

// trace stores events until something ends the recording, and turns tracing off.
func (s *session) trace(ctx context.Context, command *command) error {
	s.summary.Ended = EndedByError
	if err := command.start(); err != nil {
		return err
	}
	// The watcher stops the kernel's part on time even while a write to the output is stuck.
	stopped, abandon := make(chan struct{}), make(chan struct{})
	var ended string
	var stopErr error
	go func() {
		defer close(stopped)
		ended = s.awaitEnd(ctx, command, abandon)
		s.summary.Duration = s.now() - s.translator.origin
		stopErr = s.instance.Stop()
	}()
	err := s.store(stopped)
	close(abandon)
	<-stopped
	s.summary.Dropped = max(s.instance.Dropped(), s.translator.lost)
	if full, isFull := errors.AsType[fullError](err); isFull {
		s.summary.Ended, err = string(full), nil
	} else if err == nil {
		s.summary.Ended = ended
	}
	return errors.Join(err, stopErr)
}

func (s *session) awaitEnd(ctx context.Context, command *command, abandon <-chan struct{}) string {
	var timeout <-chan time.Time
	if s.options.Duration > 0 {
		timeout = time.After(s.options.Duration)
	}
	select {
	case <-ctx.Done():
		return EndedBySignal
	case <-timeout:
		return EndedByTime
	case <-command.done:
		return EndedByCommand
	case <-abandon:
		return EndedByError
	}
}

func (s *session) store(stopped <-chan struct{}) error {
	visit := func(r *tracefs.Record) error {
		if s.translator.translate(r); s.output.isDue() {
			return s.output.flush()
		}
		return nil
	}
	pacer := pacer{root: s.root, fullness: s.instance.Fullness}
	ticker := time.NewTicker(drainEvery)
	defer ticker.Stop()
	for flushed := time.Now(); ; {
		select {
		case <-stopped:
			if err := s.instance.Drain(math.MaxInt64, visit); err != nil {
				return errors.Join(err, s.output.flush())
			}
			return s.output.flush()
		case <-ticker.C:
		}
		if !pacer.isDue(time.Now()) {
			continue
		}
		err := s.instance.Drain(s.now()-int64(settling), visit)
		if err == nil && time.Since(flushed) >= flushEvery {
			flushed, err = time.Now(), s.output.flush()
		}
		if err != nil {
			return err
		}
	}
}

func (s *session) warnOfLimits() {
	warn, after := s.options.Warn, blockio.Time(s.summary.Duration)
	switch s.summary.Ended {
	case EndedBySize:
		warn(fmt.Sprintf("stopped after %v, when the file reached --max-size", after))
	case EndedBySpace:
		warn(fmt.Sprintf("stopped after %v, to leave some free space on the output's file system", after))
	}
	if s.summary.Dropped > 0 {
		warn(fmt.Sprintf("the kernel dropped %d events, so a replay is lighter than the real load; record again with a larger --buffer-size", s.summary.Dropped))
	}
	if s.summary.Requests == 0 && !slices.Contains([]string{EndedByError, EndedBySize, EndedBySpace}, s.summary.Ended) {
		warn("the device had no requests; check with iostat that it is the busy one, and that the data is not all in the page cache")
	}
}
