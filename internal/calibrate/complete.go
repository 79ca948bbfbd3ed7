package calibrate

import (
	"context"
	"strings"

	"blksim/diskmodel"
	"blksim/internal/calibrate/diskfit"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/profile"
)

// HasGuesses reports whether a profile has values that [Sample.Complete] may fit.
func HasGuesses(p *diskmodel.Profile) bool {
	_, ok := withGuesses(p)
	return ok
}

// withGuesses returns the description of a profile that has guesses.
func withGuesses(p *diskmodel.Profile) (d profile.Description, ok bool) {
	if p.Source != profile.FromCalibration {
		return d, false
	}
	d, err := profile.Parse(p.Text())
	return d, err == nil && d.Disk != nil && len(d.Disk.Guessed) > 0
}

// Completion is a profile whose guesses a second trace has settled.
type Completion struct {
	Profile *diskmodel.Profile
	// Changes are the new values, as key=value.
	Changes []string
	// Fidelity is how near the profile now comes to that trace.
	Fidelity *Fidelity
}

// Complete fits the values that a disk's calibration had to guess. It returns
// nil unless that changes something, and the sample then seems to be of this very drive.
func (s *Sample) Complete(ctx context.Context, p *diskmodel.Profile) (*Completion, error) {
	commands := s.commands()
	d, guessed := withGuesses(p)
	if !guessed || !s.dispatches || len(commands) < fewestToFit || s.reach > p.Capacity() {
		return nil, nil
	}
	trial := fitting.NewTrial(commands, fitting.NewScript(commands).Deepest)
	f := &fitting.Fitter{Ctx: ctx, Commands: commands, Trial: trial, Deepest: trial.Deepest, Description: d, Doubts: map[string]string{}}
	diskfit.Complete(f)
	completed, err := fitting.Build(f.Description)
	if err != nil {
		return nil, err
	}
	changes := changedLines(p.Text(), completed.Text())
	fidelity := measure(trial.Commands, trial.Run(f.Target.Builder(completed)), func(c *fitting.Command) bool { return !c.HeldOut })
	if changes == nil || fidelity.Far() {
		return nil, ctx.Err()
	}
	return &Completion{completed, changes, &fidelity}, ctx.Err()
}

// changedLines compares two profile files that differ only in their values.
func changedLines(before, after []byte) (changes []string) {
	old := strings.Split(string(before), "\n")
	for i, line := range strings.Split(string(after), "\n") {
		if line != old[i] {
			setting, _, _ := strings.Cut(line, "#")
			changes = append(changes, strings.ReplaceAll(setting, " ", ""))
		}
	}
	return changes
}
