package files

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// MaxFiles is the most files that one capture may have: 256 CPUs by 64 devices.
const MaxFiles = 1 << 14

var perCPUName = regexp.MustCompile(`(?i)^(.+)\.blktrace\.(\d{1,5})(\.(?:gz|zst|zstd|xz|bz2))?$`)

// cpuFile is the name of one of a capture's files, taken apart.
type cpuFile struct {
	path, base string
	cpu        int
}

func parseCPUFile(path string) (cpuFile, bool) {
	parts := perCPUName.FindStringSubmatch(path)
	if parts == nil || isHidden(path) {
		return cpuFile{}, false
	}
	cpu, _ := strconv.Atoi(parts[2]) // The pattern admits only short numbers.
	return cpuFile{path, parts[1], cpu}, true
}

// isHidden recognises, among others, the "._NAME" files that macOS leaves beside a copy.
func isHidden(path string) bool { return strings.HasPrefix(filepath.Base(path), ".") }

// locate returns the files that a path stands for.
func locate(path string) ([]string, error) {
	stat, statErr := os.Stat(path)
	if statErr == nil && stat.IsDir() {
		return locateInFolder(path)
	}
	base := strings.TrimSuffix(strings.TrimSuffix(path, "."), ".blktrace")
	if named, ok := parseCPUFile(path); ok {
		base = named.base
	} else if statErr == nil {
		return []string{path}, nil
	}
	all, _ := listFolder(filepath.Dir(path)) // An unlistable folder leaves the file itself, or statErr.
	siblings := slices.DeleteFunc(all, func(other string) bool {
		file, ok := parseCPUFile(other)
		return !ok || filepath.Base(file.base) != filepath.Base(base)
	})
	switch {
	case len(siblings) > 0:
		return siblings, nil
	case statErr != nil:
		return nil, pathError(path, statErr)
	}
	return []string{path}, nil
}

func locateInFolder(folder string) ([]string, error) {
	all, err := listFolder(folder)
	if err != nil {
		return nil, pathError(folder, err)
	}
	runs, _ := os.ReadDir(filepath.Join(folder, "requests")) // Only a result folder has any.
	if len(runs) == 1 && runs[0].IsDir() {
		return locateInFolder(filepath.Join(folder, "requests", runs[0].Name()))
	} else if len(runs) > 1 {
		return nil, fmt.Errorf("%s: holds the results of %d runs; name one, such as %s",
			folder, len(runs), filepath.Join(folder, "requests", runs[0].Name()))
	}
	return pickFiles(folder, all)
}

func listFolder(folder string) ([]string, error) {
	entries, err := os.ReadDir(folder)
	var paths []string
	for _, entry := range entries {
		if !entry.IsDir() && !isHidden(entry.Name()) {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	return paths, err
}

// pickFiles chooses the trace among the files of a folder or archive.
func pickFiles(container string, paths []string) ([]string, error) {
	perCPU := slices.DeleteFunc(slices.Clone(paths), func(path string) bool {
		_, ok := parseCPUFile(path)
		return !ok
	})
	switch {
	case len(perCPU) > 0:
		return perCPU, nil
	case len(paths) == 0:
		return nil, fmt.Errorf("%s: holds no trace files", container)
	case len(paths) > 1:
		return nil, fmt.Errorf("%s: holds no NAME.blktrace.CPU files but %d others; name one, such as %s", container, len(paths), paths[0])
	}
	return paths, nil
}

// arrange puts per-CPU files in order, without second copies, and lists those that are
// missing. If device is the base name of some, it keeps just those and reports so.
func arrange(paths []string, device string) (kept, missing []string, byName bool) {
	var files []cpuFile
	for _, path := range paths {
		file, ok := parseCPUFile(path)
		if !ok {
			return paths, nil, false
		}
		files = append(files, file)
	}
	isNamed := func(f cpuFile) bool { return filepath.Base(f.base) == strings.TrimPrefix(device, "/dev/") }
	if byName = slices.ContainsFunc(files, isNamed); byName {
		files = slices.DeleteFunc(files, func(f cpuFile) bool { return !isNamed(f) })
	}
	slices.SortFunc(files, func(a, b cpuFile) int {
		return cmp.Or(cmp.Compare(a.base, b.base), cmp.Compare(a.cpu, b.cpu), cmp.Compare(a.path, b.path))
	})
	previous := cpuFile{cpu: -1}
	for _, file := range files {
		if file.base != previous.base {
			previous.cpu = -1
		}
		for cpu := previous.cpu + 1; cpu < file.cpu && len(missing) < MaxFiles; cpu++ {
			missing = append(missing, fmt.Sprintf("%s.blktrace.%d", filepath.Base(file.base), cpu))
		}
		if file.cpu != previous.cpu {
			kept = append(kept, file.path)
		}
		previous = file
	}
	return kept, missing, byName
}

// pathError names the file once, without the system call.
func pathError(path string, err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

// PerCPUBase returns a per-CPU file's path without its .blktrace.N, and reports whether it is one.
func PerCPUBase(path string) (string, bool) {
	file, ok := parseCPUFile(path)
	return file.base, ok
}
