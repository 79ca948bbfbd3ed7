package fio

import (
	"strings"

	"blksim/blockio"
)

// fileAlignment is where a file system would start a large file.
const fileAlignment = 1 << 20

// region is the bytes of the device that one process uses.
type region struct{ start, length int64 }

// region places one of the job's processes on a device of the given capacity.
func (j *job) region(process int, capacity int64) (region, error) {
	offset := j.offset.of(capacity) + int64(process)*j.offsetStep.of(capacity)
	if j.offset.percent > 0 || j.offsetStep.percent > 0 {
		offset = roundUp(offset, j.ops[j.op].sizes.least)
	}
	r := region{start: j.fileStart + int64(process)*j.fileStep + offset, length: j.size.bytes}
	if r.length == 0 {
		r.length = capacity - r.start
	}
	if j.size.percent > 0 {
		r.length = min(r.length, j.size.of(capacity))
	}
	r.length -= r.length % blockio.SectorSize
	if r.length < j.largestBlock() {
		return r, j.errorAt("size", "job %.60q has no room for a block of %s at offset %s on a device of %s",
			j.name, formatBytes(j.largestBlock()), formatBytes(offset), formatBytes(capacity))
	}
	return r, nil
}

// reach returns how much of its file the job needs, as far as that is known without the device.
func (j *job) reach() (int64, error) {
	if j.size.bytes > 0 && j.size.bytes < j.largestBlock() {
		return 0, j.errorAt("size", "size is less than one block of %s", formatBytes(j.largestBlock()))
	}
	if j.offsetStep.bytes > maxBytes/int64(j.copies) {
		return 0, j.errorAt("offset_increment", "offset_increment goes past any device")
	}
	if j.offset.percent+int64(j.copies-1)*j.offsetStep.percent >= 100 {
		return 0, j.errorAt("offset_increment", "job %.60q has a process whose offset is 100%% or more", j.name)
	}
	return j.offset.bytes + int64(j.copies-1)*j.offsetStep.bytes + max(j.size.bytes, j.largestBlock()), nil
}

// onDevice reports whether the job addresses the device itself, rather than a file of a known size on it.
// A job with an offset and no filename expects `fio --filename=/dev/...`.
func (j *job) onDevice() bool {
	hasOffset := j.offset.isSet() || j.offsetStep.isSet()
	return strings.HasPrefix(j.filename, "/dev/") || j.filename == "" && (hasOffset || j.size.bytes == 0)
}

// placeFiles lays the jobs' files end to end in order of first mention, and returns the capacity needed.
func placeFiles(jobs []*job) (int64, error) {
	if err := checkOneDevice(jobs); err != nil {
		return 0, err
	}
	var extent int64
	lengths := map[string]int64{}
	for _, j := range jobs {
		reach, err := j.reach()
		if err != nil {
			return 0, err
		}
		switch {
		case j.onDevice():
			extent = max(extent, reach)
		case j.filename == "":
			j.fileStep = roundUp(reach, fileAlignment)
		default:
			lengths[j.filename] = max(lengths[j.filename], reach)
		}
	}
	starts := map[string]int64{}
	for _, j := range jobs {
		start, placed := starts[j.filename]
		if j.fileStart = start; placed || j.onDevice() {
			continue
		}
		j.fileStart = roundUp(extent, fileAlignment)
		if j.fileStep > maxBytes/int64(j.copies) || extent > maxBytes {
			return 0, j.errorAt("size", "the jobs' files would not fit on any device")
		}
		extent = j.fileStart + j.fileStep*int64(j.copies) + lengths[j.filename]
		if j.filename != "" {
			starts[j.filename] = j.fileStart
		}
	}
	return roundUp(extent, blockio.SectorSize), nil
}

// checkOneDevice refuses two devices, and a file of unknown size that would run into another.
func checkOneDevice(jobs []*job) error {
	device, files := "", 0
	for _, j := range jobs {
		if j.filename != jobs[0].filename {
			files++
		}
		if !strings.HasPrefix(j.filename, "/dev/") {
			continue
		}
		if device != "" && device != j.filename {
			return j.errorAt("filename", "%.60q is a second device, and a run has one; describe an array with --array", j.filename)
		}
		device = j.filename
	}
	for _, j := range jobs {
		if files > 0 && !j.onDevice() && j.size.bytes == 0 {
			return j.errorAt("filename", "%.60q is one of several files, and is never opened, so give its size in bytes", j.filename)
		}
	}
	return nil
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }
