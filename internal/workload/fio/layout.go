package fio

import (
	"cmp"
	"path"
	"strconv"
	"strings"

	"blksim/blockio"
)

// fileAlignment is where a file system would start a large file.
const fileAlignment = 1 << 20

// region is the bytes of the device that one process uses.
type region struct{ start, length int64 }

// file is one that fio would create. Processes that name the same one share it.
type file struct{ start, length int64 }

// share is a process's part in a file, or in the device if file is nil.
type share struct {
	file *file
	// existing is how long earlier jobs had made the file.
	existing int64
}

// span returns where in a file a process works, given the file's length beforehand, or 0 for a new one.
func (j *job) span(process int, existing int64) region {
	offset := j.offset.of(existing) + int64(process)*j.offsetStep.of(existing)
	if j.offset.percent > 0 || j.offsetStep.percent > 0 {
		offset = roundUp(offset, cmp.Or(j.offsetAlign, j.ops[j.op].sizes.least))
	}
	whole := cmp.Or(j.fileSize, existing)
	r := region{start: offset, length: whole - offset}
	switch {
	case j.size.percent > 0:
		r.length = min(r.length, j.size.of(whole))
	case j.size.bytes > 0 && j.fileSize == 0:
		r.length = j.size.bytes
	}
	r.length -= r.length % blockio.SectorSize
	return r
}

// region places one of the job's processes on a device of the given capacity. It also reports whether that is all of its file.
func (j *job) region(process int, capacity int64) (r region, whole bool, err error) {
	s := j.shares[process]
	f := cmp.Or(s.file, &file{length: capacity})
	if s.file == nil {
		s.existing = capacity
	}
	r = j.span(process, s.existing)
	r.length = min(r.length, capacity-f.start-r.start)
	if r.length < j.largestBlock() {
		return r, false, j.errorAt("size", "job %.60q has no room for a block of %s at offset %s on a device of %s",
			j.name, formatBytes(j.largestBlock()), formatBytes(r.start), formatBytes(capacity))
	}
	whole = r.length == f.length
	r.start += f.start
	return r, whole, nil
}

func (j *job) checkExtent() error {
	switch {
	case j.size.bytes > 0 && j.size.bytes < j.largestBlock():
		return j.errorAt("size", "size is less than one block of %s", formatBytes(j.largestBlock()))
	case j.offsetStep.bytes > maxBytes/int64(j.copies):
		return j.errorAt("offset_increment", "offset_increment goes past any device")
	case j.offset.percent+int64(j.copies-1)*j.offsetStep.percent >= 100:
		return j.errorAt("offset_increment", "job %.60q has a process whose offset is 100%% or more", j.name)
	case j.fileSize > 0 && j.offset.bytes+int64(j.copies-1)*j.offsetStep.bytes+j.largestBlock() > j.fileSize:
		return j.errorAt("filesize", "job %.60q has no room for a block between its offset and filesize", j.name)
	}
	return nil
}

func isDevice(name string) bool {
	return strings.HasPrefix(name, "/dev/") || strings.HasPrefix(name, `\\.\`)
}

// fileName returns the path that fio gives a process's file.
func (j *job) fileName(process int) string {
	name := j.filename
	if name == "" {
		names := strings.NewReplacer("$jobname", j.name, "$jobnum", strconv.Itoa(process), "$filenum", "0")
		name = names.Replace(cmp.Or(j.filenameFormat, "$jobname.$jobnum.$filenum"))
	}
	if directories := strings.Split(j.directory, ":"); !path.IsAbs(name) && !isDevice(name) {
		return path.Join(directories[process%len(directories)], name)
	}
	return name
}

// expectsDevice reports whether the job, if it names no file, was written for `fio --filename=/dev/...`.
func (j *job) expectsDevice() bool {
	named := j.filename != "" || j.filenameFormat != ""
	return !named && (j.offset.isSet() || j.offsetStep.isSet() || j.size.bytes+j.fileSize == 0)
}

// layout lays the jobs' files end to end in order of first mention, after whatever jobs use the device itself.
type layout struct {
	files  []*file
	byName map[string]*file
	device string
	// extent is how much of the device is known to be used directly.
	extent int64
	// unsized is a job whose file has no known length, and so takes the whole device.
	unsized *job
}

// placeFiles gives each process its share, and returns the capacity needed.
func placeFiles(jobs []*job) (int64, error) {
	l := layout{byName: map[string]*file{}}
	for _, j := range jobs {
		if err := j.checkExtent(); err != nil {
			return 0, err
		}
		before := map[*file]int64{}
		for process := range j.copies {
			if err := l.place(j, process, before); err != nil {
				return 0, err
			}
		}
	}
	for _, j := range jobs {
		if u := l.unsized; u != nil && j.fileName(j.copies-1) != u.fileName(0) {
			return 0, u.errorAt("filename", "%.60q is one of several files, and is never opened, so give its size in bytes", u.fileName(0))
		}
	}
	for _, f := range l.files {
		f.start = roundUp(l.extent, fileAlignment)
		if l.extent = f.start + f.length; l.extent > maxBytes {
			return 0, jobs[0].errorAt("size", "the jobs' files would not fit on any device")
		}
	}
	return roundUp(l.extent, blockio.SectorSize), nil
}

// place adds one process. Its job's other processes do not make a file longer for it, so before keeps each file's length.
func (l *layout) place(j *job, process int, before map[*file]int64) error {
	name := j.fileName(process)
	f, known := l.byName[name]
	switch {
	case known:
	case isDevice(name):
		if l.device != "" && l.device != name {
			return j.errorAt("filename", "%.60q is a second device, and a run has one; describe an array with --array", name)
		}
		l.device = name
	case j.expectsDevice():
	case j.size.bytes+j.fileSize == 0 || l.unsized != nil && l.unsized.fileName(0) == name:
		l.unsized = j
	default:
		f = &file{}
		l.files, l.byName[name] = append(l.files, f), f
	}
	if f == nil {
		r := j.span(process, 0)
		l.extent = max(l.extent, r.start+max(r.length, j.largestBlock()))
		j.shares = append(j.shares, share{})
		return nil
	}
	existing, seen := before[f]
	if !seen {
		existing, before[f] = f.length, f.length
		if existing == 0 && process == 0 && j.offset.percent+j.offsetStep.percent > 0 {
			j.warnAt("offset", "a percentage offset is 0 in a file that fio has yet to create; for a device, give filename=/dev/...")
		}
	}
	r := j.span(process, existing)
	f.length = max(f.length, r.start+r.length)
	j.shares = append(j.shares, share{f, existing})
	return nil
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }
