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
	"blksim/internal/calibrate"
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
	// history is kept for as_captured, and so are commands where one pass could give them.
	history  *captured.History
	commands *calibrate.Sample
	// Only a long capture has stretches, and parts made of them.
	stretches *captured.Stretches
	parts     map[captured.Part]*input
	// of is the capture that this is a part of, or nil.
	of *input
	// whole is the history of the capture, if the workload is only a sample of it.
	whole *captured.History
}

func (in *input) Close() error {
	err := in.Workload.Close()
	for _, part := range in.parts {
		err = errors.Join(err, part.Close())
	}
	return errors.Join(err, in.removeSpool())
}

func (in *input) removeSpool() error {
	if !in.spooled {
		return nil
	}
	return os.Remove(in.path)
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
	// Searching keeps stretches of a long capture even without as_captured. Sampling lets them stand in for a very long one.
	Searching, Sampling bool

	// completing says that some profile has guesses, which the captured device's commands may settle.
	completing bool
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
