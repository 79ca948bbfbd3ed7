package replay

import (
	"blksim/internal/policy"
	"blksim/internal/spec"
	"blksim/schedulers"
)

// Policy is a scheduler with its tunables, checked and ready to be built any number of times.
type Policy struct {
	definition schedulers.Definition
	text       string
}

// ParsePolicy reads a spec such as cfq:slice_idle=0.
func ParsePolicy(text string) (Policy, error) {
	definition, parsed, err := policy.Parse(text)
	if parsed == nil {
		return Policy{}, err
	}
	return Policy{definition, parsed.String()}, err
}

// Name returns the scheduler's name, without its tunables.
func (p Policy) Name() string { return p.definition.Name }

// String returns the spec in its canonical form.
func (p Policy) String() string { return p.text }

// Layer returns the kind of block layer that the scheduler runs in.
func (p Policy) Layer() schedulers.Layer { return p.definition.Layer }

// New builds the scheduler, filling in env's Tunables.
func (p Policy) New(env schedulers.Env) schedulers.Scheduler {
	env.Tunables, _ = spec.Parse(p.text)
	return p.definition.New(env)
}
