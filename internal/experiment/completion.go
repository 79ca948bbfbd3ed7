package experiment

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"blksim/diskmodel"
	"blksim/internal/calibrate"
	"blksim/internal/machine"
)

// completionKey tells apart the pairs of a capture and a disk's spec.
type completionKey struct {
	capture *input
	disk    string
}

// completeDisk gives a run's calibrated disk the habits that its calibration had to guess, if the capture shows them, and says so.
func (s *Session) completeDisk(ctx context.Context, run *plannedRun) (note string, err error) {
	text := run.settings.Disk
	if run.input.info == nil || run.onCapturedDisk() || diskmodel.File(text) == "" {
		return "", nil
	}
	c, err := s.completion(ctx, cmp.Or(run.input.of, run.input), text)
	if err != nil || c == nil {
		return "", err
	}
	if run.machine.Disk = c.Profile; c.Fidelity != nil && run.machine.Array.String() == machine.DefaultArray {
		run.fidelity = c.Fidelity
	}
	return fmt.Sprintf("the capture seems to be of the drive in %s, and settles what its calibration guessed: %s (remove the file's guessed list to keep its values)",
		diskmodel.File(text), strings.Join(c.Changes, ", ")), nil
}

// completion completes a file's own values before a spec's parameters apply, so that every what-if on it starts from one drive.
func (s *Session) completion(ctx context.Context, in *input, text string) (*calibrate.Completion, error) {
	return s.completions.Get(completionKey{in, text}, func(completionKey) (*calibrate.Completion, error) {
		if file := diskmodel.File(text); file != text {
			plain, err := s.completion(ctx, in, file)
			if plain == nil {
				return nil, err
			}
			changed, err := plain.Profile.With(text[len(file)+1:])
			return &calibrate.Completion{Profile: changed, Changes: plain.Changes}, err
		}
		p, err := diskmodel.Load(text)
		if err != nil || !calibrate.HasGuesses(p) {
			return nil, err
		}
		if commands := in.deviceCommands(ctx); commands != nil {
			return commands.Complete(ctx, p)
		}
		return nil, nil
	})
}

// deviceCommands returns a sample of what the captured device did, or nil. It reads the trace again only if the first pass could not give them.
func (in *input) deviceCommands(ctx context.Context) *calibrate.Sample {
	if in.commands != nil || in.path == "" || in.isFiltered() {
		return in.commands
	}
	sample, _, err := calibrate.Read(ctx, in.path, in.reading)
	if err != nil {
		return nil
	}
	return sample
}
