package advise

import (
	"context"
	"slices"

	"blksim/internal/captured"
)

const (
	mostContenders = 3
	mostFinalists  = 4
	// clearlyBehind is the least by which a candidate must trail the leader on an excerpt to be dropped there.
	clearlyBehind = 0.05
	// excerptError is the factor by which an excerpt can miss a change, as it does where a p99 lies at the edge of a few slow moments.
	excerptError = 2
)

// narrow ranks again, on more of a long capture, the few candidates that an excerpt leaves in the running.
func (s *search) narrow(ctx context.Context) (*search, error) {
	if !s.capture.Long {
		return s, nil
	}
	near := s.contenders()
	if len(near) == 0 || len(near) == 1 && s.cost(s.best()) < -clearlyBehind {
		return s, nil
	}
	closer := &search{adviser: s.adviser, part: captured.Whole, reference: &s.baseline.run.Summary}
	return closer, closer.measure(ctx, append(near, s.finalists()...))
}

// contenders returns the best few that could lead, were the excerpt to have understated their gains.
func (s *search) contenders() (near []candidate) {
	limit := min(s.cost(s.best()), 0)/excerptError + clearlyBehind
	for _, o := range s.tried {
		_, lost := s.goal.lossBeyond(excerptError, s.reference, &o.run.Summary)
		if o.label() != s.space.baseline.label() && len(near) < mostContenders && !lost && s.charged(o) < limit {
			near = append(near, o.candidate)
		}
	}
	return near
}

// finalists returns the best few that are worth their changes, and that would not all fail for one reason.
func (s *search) finalists() (chosen []candidate) {
	for _, o := range s.tried {
		if s.cost(o) >= 0 || len(chosen) == mostFinalists {
			break
		}
		if o.label() != s.space.baseline.label() && !slices.ContainsFunc(chosen, func(c candidate) bool { return s.echoes(o.candidate, c) }) {
			chosen = append(chosen, o.candidate)
		}
	}
	return chosen
}

// echoes reports whether a candidate is no simpler than one ahead of it, and makes every kind of change that the other does.
func (s *search) echoes(c, ahead candidate) bool {
	baseline := s.space.baseline
	name := mustSpec(c.scheduler).Name
	if name != mustSpec(ahead.scheduler).Name || c.changesFrom(baseline) < ahead.changesFrom(baseline) {
		return false
	}
	kinds := func(c candidate) []bool {
		return []bool{
			c.scheduler != s.space.untuned(name), c.depth != baseline.depth, c.limits.Label != "", c.ioprio != nil || c.weight.path != "",
		}
	}
	ours := kinds(c)
	for i, made := range kinds(ahead) {
		if made && !ours[i] {
			return false
		}
	}
	return true
}
