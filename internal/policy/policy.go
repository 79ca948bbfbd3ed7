// Package policy reads scheduler specs, and describes the schedulers that are registered.
package policy

import (
	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/schedulers"
)

// trialSlots is the nr_requests of a scheduler that is built only to learn its tunables.
const trialSlots = 128

// Parse finds a spec's scheduler and checks its tunables. The spec is nil if there is no such scheduler.
func Parse(text string) (schedulers.Definition, *spec.Spec, error) {
	parsed, err := spec.Parse(text)
	if err != nil {
		return schedulers.Definition{}, nil, err
	}
	definition, ok := schedulers.Lookup(parsed.Name)
	if !ok {
		return schedulers.Definition{}, nil, spec.UnknownName("scheduler", parsed.Name, Names())
	}
	parsed.Name = definition.Name
	// Only the constructor knows the tunables, so build one and discard it.
	definition.New(schedulers.Env{Clock: &blockio.Clock{}, Kick: func() {}, QueueDepth: 1, NrRequests: trialSlots, Tunables: parsed})
	return definition, parsed, parsed.Err()
}

// Params describes the tunables of a spec's scheduler.
func Params(text string) []spec.Param {
	_, parsed, _ := Parse(text)
	if parsed == nil {
		return nil
	}
	return parsed.Declared()
}

// Names returns every registered scheduler's name.
func Names() []string {
	var names []string
	for _, d := range schedulers.All() {
		names = append(names, d.Name)
	}
	return names
}

// List describes every registered scheduler.
func List() []spec.Listing {
	var listings []spec.Listing
	for _, d := range schedulers.All() {
		listings = append(listings, spec.Listing{Name: d.Name, Summary: d.Summary, Params: Params(d.Name)})
	}
	return listings
}
