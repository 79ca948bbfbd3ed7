//go:build linux

package tracefs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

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
