package replay

import (
	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/schedulers"
)

// Policy is a scheduler with its tunables, checked and ready to be built any number of times.
type Policy struct {
	definition schedulers.Definition
	text       string
	params     []spec.Param
}

// ParsePolicy reads a spec such as cfq:slice_idle=0.
func ParsePolicy(text string) (Policy, error) {
	parsed, err := spec.Parse(text)
	if err != nil {
		return Policy{}, err
	}
	definition, ok := schedulers.Lookup(parsed.Name)
	if !ok {
		return Policy{}, spec.UnknownName("scheduler", parsed.Name, PolicyNames())
	}
	parsed.Name = definition.Name
	// Only the constructor knows the tunables, so build one and discard it.
	definition.New(schedulers.Env{Clock: &blockio.Clock{}, Kick: func() {}, QueueDepth: 1, NrRequests: singleQueueSlots, Tunables: parsed})
	return Policy{definition, parsed.String(), parsed.Declared()}, parsed.Err()
}

// PolicyNames returns every registered scheduler's name.
func PolicyNames() []string {
	var names []string
	for _, d := range schedulers.All() {
		names = append(names, d.Name)
	}
	return names
}

// ListPolicies describes every registered scheduler.
func ListPolicies() []spec.Listing {
	var listings []spec.Listing
	for _, d := range schedulers.All() {
		policy, _ := ParsePolicy(d.Name)
		listings = append(listings, spec.Listing{Name: d.Name, Summary: d.Summary, Params: policy.params})
	}
	return listings
}

// Name returns the scheduler's name, without its tunables.
func (p Policy) Name() string { return p.definition.Name }

// String returns the spec in its canonical form.
func (p Policy) String() string { return p.text }

// Params describes the scheduler's tunables.
func (p Policy) Params() []spec.Param { return p.params }

// Layer returns the kind of block layer that the scheduler runs in.
func (p Policy) Layer() schedulers.Layer { return p.definition.Layer }

// New builds the scheduler, filling in env's Tunables.
func (p Policy) New(env schedulers.Env) schedulers.Scheduler {
	env.Tunables, _ = spec.Parse(p.text)
	return p.definition.New(env)
}
