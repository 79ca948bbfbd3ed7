// Package fio simulates the processes that a fio job file describes.
//
// A section of the file is a job, and each of a job's numjobs copies is a
// process. Only the file and those that it includes are read: the devices,
// data files and commands that it names are never opened or run.
package fio

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"

	"blksim/blockio"
	"blksim/internal/textio"
	"blksim/internal/workload"
)

// maxProcesses keeps a mistyped numjobs from exhausting memory.
const maxProcesses = 100_000

// jobFile is a checked job file.
type jobFile struct {
	description workload.Description
	jobs        []*job
}

// Load reads a job file. An override's key is an option, which it sets in every
// job, or job.option. A mistake in an override is a *spec.Error.
func Load(path string, overrides map[string]string) (workload.Workload, error) {
	text, err := textio.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, overrides)
}

// Parse is Load for UTF-8 text that has already been read.
func Parse(name string, text []byte, overrides map[string]string) (workload.Workload, error) {
	read, err := parseSections(name, string(text))
	if err != nil {
		return nil, err
	}
	sections := read.jobs
	if err := applyOverrides(name, sections, overrides); err != nil {
		return nil, err
	}
	f := &jobFile{description: workload.Description{Name: name, Digest: digest(slices.Concat(text, read.outside), overrides), Mode: workload.Closed, Warnings: read.warnings}}
	processes := 0
	for _, s := range sections {
		j, err := newJob(s)
		if err != nil {
			return nil, err
		}
		if processes += j.copies; processes > maxProcesses {
			return nil, j.errorAt("numjobs", "the jobs have more than %d processes in all", maxProcesses)
		}
		if j.waitFor != "" && !slices.ContainsFunc(f.jobs, func(earlier *job) bool { return earlier.name == j.waitFor }) {
			return nil, j.errorAt("wait_for", "wait_for must name an earlier job, and there is no %.60q", j.waitFor)
		}
		f.jobs = append(f.jobs, j)
	}
	extent, err := placeFiles(f.jobs)
	if err != nil {
		return nil, err
	}
	for _, j := range f.jobs {
		for _, warning := range j.warnings {
			if !slices.Contains(f.description.Warnings, warning) {
				f.description.Warnings = append(f.description.Warnings, warning)
			}
		}
	}
	f.description.Extent = blockio.Sector(extent / blockio.SectorSize)
	return f, nil
}

func digest(text []byte, overrides map[string]string) string {
	sum := sha256.New()
	sum.Write(text)
	for _, key := range slices.Sorted(maps.Keys(overrides)) {
		fmt.Fprintf(sum, "\x00%q=%q", key, overrides[key])
	}
	return hex.EncodeToString(sum.Sum(nil))
}

func (f *jobFile) Describe() workload.Description { return f.description }

func (f *jobFile) Close() error { return nil }
