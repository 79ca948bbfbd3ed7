// Package files finds the files that a trace's name stands for, and opens them decompressed and unpacked.
package files

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"blksim/internal/trace/health"
)

// RecordingMagic starts the one kind of archive that is a trace in itself, and is read as a stream.
const RecordingMagic = "blksim-recording.json\x00"

// Options say how to open a trace's files.
type Options struct {
	// Device keeps only the per-CPU files of that base name, if there are any.
	Device string
	// Lenient takes damage in compressed data as its end.
	Lenient bool
	// Stdin is what the path "-" reads; nil is os.Stdin.
	Stdin io.Reader
}

// Open opens a file, a folder, a base name, any one per-CPU file, or "-" for standard input.
// It notes missing and cut files in tally. Reads fail once ctx has ended.
func Open(ctx context.Context, path string, options Options, tally *health.Tally) (*Set, error) {
	f := &Set{Name: path, options: options, tally: tally}
	f.ctx, f.cancel = context.WithCancel(ctx)
	if path == "-" {
		f.Name = "standard input"
	}
	var err error
	if f.Inputs, err = f.openInputs(path); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *Set) openInputs(path string) ([]*Input, error) {
	paths := []string{path}
	if path != "-" {
		var err error
		if paths, err = locate(path); err != nil {
			return nil, err
		}
	}
	inputs, err := f.openEach(paths, func(path string) (*Input, error) { return f.open(path, f.options.Stdin) })
	const tarBlock = 512
	if err != nil || len(inputs) > 1 || !isTar(inputs[0].Head(tarBlock)) || bytes.HasPrefix(inputs[0].Head(tarBlock), []byte(RecordingMagic)) {
		return inputs, err
	}
	names, members, err := f.unpack(inputs[0])
	if err == nil {
		names, err = pickFiles(f.Name, names)
	}
	if err != nil {
		return nil, err
	}
	return f.openEach(names, func(name string) (*Input, error) { return f.openSection(name, members[name]) })
}

func (f *Set) openEach(paths []string, open func(string) (*Input, error)) ([]*Input, error) {
	if len(paths) > MaxFiles {
		return nil, fmt.Errorf("%s: %w", f.Name, errTooManyFiles)
	}
	paths, missing, byName := arrange(paths, f.options.Device)
	f.tally.MissingFiles, f.PickedByName, f.files = missing, f.PickedByName || byName, len(paths)
	var inputs []*Input
	for _, path := range paths {
		in, err := open(path)
		if errors.Is(err, io.ErrUnexpectedEOF) && len(paths) > 1 {
			f.tally.CutFiles = append(f.tally.CutFiles, path)
			continue
		} else if err != nil {
			return nil, err
		}
		inputs = append(inputs, in)
	}
	if len(inputs) == 0 {
		return nil, fmt.Errorf("%s: every file is cut short before its first record", f.Name)
	}
	return inputs, nil
}
