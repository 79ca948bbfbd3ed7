package experiment

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"blksim/blockio"
	"blksim/internal/captured"
	"blksim/internal/spec"
	"blksim/internal/textio"
	"blksim/internal/trace"
	"blksim/internal/workload"
	"blksim/internal/workload/fio"
	"blksim/internal/workload/postmark"
)

const (
	fioFormat = "fio-job"
	// headBytes is how much of a file is looked at to tell a fio job from a trace.
	headBytes = 16 << 10
)

// input is a workload that is ready to run.
type input struct {
	workload.Workload
	workload.Description
	// sample is the start of a capture; a generator has none.
	sample []blockio.Request
	// info is nil for a generator.
	info *trace.Info
	// path and reading open a trace again. The path is empty if that cannot be done.
	path    string
	reading trace.Options
	spooled bool
	// history and excerpt are kept for as_captured. Only a long capture has an excerpt.
	history *captured.History
	excerpt *input
}

func (in *input) Close() error {
	err := in.Workload.Close()
	if in.excerpt != nil {
		err = errors.Join(err, in.excerpt.Close())
	}
	if in.spooled {
		err = errors.Join(err, os.Remove(in.path))
	}
	return err
}

// inputKey tells apart the inputs that need reading separately.
type inputKey struct {
	path, filters, parameters string
	asCaptured                bool
}

func (s *Settings) inputKey() inputKey {
	return inputKey{s.Input, describe(s.Filters), describe(s.Workload), s.AsCaptured}
}

func isGenerator(path string) bool {
	name, _, _ := strings.Cut(path, ":")
	return strings.EqualFold(name, "postmark")
}

// Environment is what reading the inputs needs from the caller. The zero value will do.
type Environment struct {
	// Stdin is what the input "-" reads, once; nil is os.Stdin. StdinName is what results call it.
	Stdin     io.Reader
	StdinName string
	// Reading, if not nil, is told now and then how many of a trace's bytes have been read. The total is 0 if unknown.
	Reading func(done, total int64)
	// Exhaustive makes every run on the whole of a capture, however long.
	Exhaustive bool
}

func (e *Environment) open(ctx context.Context, s *Settings) (*input, error) {
	if s.Input == "" {
		return nil, spec.Errorf("there is no input: name a trace or a fio job file")
	}
	options, err := s.traceOptions()
	if err = cmp.Or(err, options.Check()); err != nil {
		return nil, err
	}
	var head []byte
	if s.Input == "-" {
		head, _ = io.ReadAll(trace.Interruptible(ctx, io.LimitReader(e.stdin(), headBytes)))
		options.Stdin = io.MultiReader(bytes.NewReader(head), e.stdin())
	} else {
		head = fileHead(s.Input)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	format := s.Filters["input_format"]
	isFio := format == fioFormat || format == "" && (fio.Detect(head) || strings.HasSuffix(strings.ToLower(s.Input), ".fio"))
	// A folder of captures may well be called postmark.
	if _, missing := os.Stat(s.Input); !isFio && (missing == nil || !isGenerator(s.Input)) {
		return e.record(ctx, s, options)
	}
	if len(s.Filters) > 1 || len(s.Filters) == 1 && format == "" {
		return nil, spec.Errorf("%s is a generated workload, and %s applies only to traces", s.Input, describe(s.Filters))
	}
	generator, err := generate(s, isFio, options.Stdin)
	if err != nil {
		return nil, err
	}
	return &input{Workload: generator, Description: generator.Describe()}, nil
}

func (e *Environment) stdin() io.Reader {
	if e.Stdin == nil {
		return os.Stdin
	}
	return e.Stdin
}

// fileHead returns nothing for a pipe, which can be read only once.
func fileHead(path string) []byte {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, headBytes))
	return head
}

func generate(s *Settings, isFio bool, stdin io.Reader) (workload.Workload, error) {
	switch {
	case isFio && s.Input == "-":
		const maxJobBytes = 1 << 20
		text, err := io.ReadAll(io.LimitReader(textio.NewReader(stdin), maxJobBytes+1))
		if err == nil && len(text) > maxJobBytes {
			err = fmt.Errorf("a job file may have at most %d bytes", maxJobBytes)
		}
		if err != nil {
			return nil, fmt.Errorf("standard input: %w", err)
		}
		return fio.Parse("standard input", text, s.Workload)
	case isFio:
		return fio.Load(s.Input, s.Workload)
	}
	parsed, err := spec.Parse(s.Input)
	if err != nil {
		return nil, err
	}
	for key, value := range s.Workload {
		parsed.Set(key, value)
	}
	return postmark.New(parsed)
}

func (e *Environment) record(ctx context.Context, s *Settings, options trace.Options) (*input, error) {
	if len(s.Workload) > 0 {
		return nil, spec.Errorf("%s is a trace, and workload parameters (%s) apply only to fio jobs and postmark", s.Input, describe(s.Workload))
	}
	in := &input{path: s.Input, reading: options, spooled: s.AsCaptured && isStream(s.Input)}
	name := s.Input
	if s.Input == "-" {
		name = cmp.Or(e.StdinName, name)
	}
	var err error
	if in.spooled {
		if in.path, err = spool(ctx, s.Input, options.Stdin); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	if err = e.read(ctx, in, name, s.AsCaptured); err != nil && in.spooled {
		_ = os.Remove(in.path)
		return nil, errors.New(strings.ReplaceAll(err.Error(), in.path, name))
	}
	if isStream(in.path) {
		in.path = ""
	}
	return in, err
}

// read decodes a trace into an input. For as_captured, the same pass notes what really happened.
func (e *Environment) read(ctx context.Context, in *input, name string, witnessed bool) error {
	reader, err := trace.Open(ctx, in.path, in.reading)
	if err != nil {
		return err
	}
	defer reader.Close()
	watched := watchedReader{Reader: reader, watch: e.Reading}
	if witnessed {
		watched.witness = &captured.Witness{}
	}
	recorded, err := workload.Record(ctx, watched)
	if err != nil {
		return err
	}
	d := &recorded.Description
	in.info = new(reader.Info())
	d.Name, d.Warnings = name, in.info.Warnings
	in.Workload, in.Description, in.sample = recorded, *d, recorded.Sample
	if !witnessed {
		return nil
	}
	in.history = watched.witness.History()
	if excerpt := watched.witness.Excerpt(d.CPUs); excerpt != nil && !e.Exhaustive {
		part, err := workload.Record(ctx, excerpt)
		if err != nil {
			return errors.Join(err, recorded.Close())
		}
		part.Description.Name = name
		in.excerpt = &input{
			Workload: part, Description: part.Description, sample: part.Sample, info: in.info, reading: in.reading, history: excerpt.History,
		}
	}
	return nil
}

type watchedReader struct {
	*trace.Reader
	watch   func(done, total int64)
	witness *captured.Witness
}

func (w watchedReader) Read(requests []blockio.Request) (int, error) {
	if w.watch != nil {
		w.watch(w.Progress())
	}
	n, err := w.Reader.Read(requests)
	if w.witness != nil {
		w.witness.Add(requests[:n])
	}
	return n, err
}
