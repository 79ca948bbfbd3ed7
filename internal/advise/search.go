package advise

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"blksim/internal/captured"
	"blksim/internal/experiment"
	"blksim/internal/program"
	"blksim/internal/stats"
	"blksim/internal/trust"
	"blksim/internal/tune"
	"blksim/internal/workload"
)

const (
	// worthwhile is the gain for which a change is made at all. Two real runs can differ by as much.
	worthwhile = 0.05
	// furtherChange is what each change after the first must add. It keeps advice simple, and away from tunables that suit only this capture.
	furtherChange = 0.15
)

// search looks for the best candidates on one piece of hardware.
type search struct {
	*adviser
	part captured.Part
	// reference is the baseline on the part of the capture that is searched.
	reference *stats.Summary
	tried     []*outcome
}

// explore returns everything that was tried, the best first.
func (a *adviser) explore(ctx context.Context, hardware experiment.Level) (*search, error) {
	s := &search{adviser: a, part: captured.Excerpt, reference: &a.baseline.run.Summary}
	if a.capture.Long {
		reference, err := a.try(ctx, s.part, false, a.space.baseline)
		if err != nil {
			return nil, err
		}
		s.reference = &reference[0].run.Summary
	}
	if err := s.measure(ctx, a.space.starts(hardware)); err != nil || hardware.Set != nil {
		return s, err
	}
	if !a.space.fixedDepth {
		if err := s.measure(ctx, s.nearbyDepths()); err != nil {
			return nil, err
		}
	}
	if !a.space.fixedScheduler {
		for _, knob := range tune.Knobs(mustSpec(s.best().scheduler).Name) {
			if err := s.measure(ctx, turned(s.best().candidate, knob)); err != nil {
				return nil, err
			}
		}
	}
	return s, s.measure(ctx, append(s.priorities(), s.weights()...))
}

func (s *search) best() *outcome { return s.tried[0] }

// cost puts a net loss behind every other candidate.
func (s *search) cost(o *outcome) float64 {
	if _, lost := s.goal.netLoss(s.reference, &o.run.Summary); lost {
		return max(s.charged(o), 0) + 1
	}
	return s.charged(o)
}

// charged is a candidate's rank, with a charge for each change that it needs.
func (s *search) charged(o *outcome) float64 {
	changes := o.changesFrom(s.space.baseline)
	return s.goal.rank(s.reference, &o.run.Summary) + worthwhile*float64(min(changes, 1)) + furtherChange*float64(max(changes-1, 0))
}

// measure runs those candidates that are new.
func (s *search) measure(ctx context.Context, candidates []candidate) error {
	var fresh []candidate
	for _, c := range candidates {
		same := func(other candidate) bool { return other.label() == c.label() }
		if !slices.ContainsFunc(fresh, same) && !slices.ContainsFunc(s.tried, func(o *outcome) bool { return same(o.candidate) }) {
			fresh = append(fresh, c)
		}
	}
	if fresh == nil {
		return nil
	}
	outcomes, err := s.try(ctx, s.part, false, fresh...)
	if err != nil {
		return err
	}
	if s.part == captured.Excerpt {
		s.answer.Tried += len(fresh)
	}
	s.tried = append(s.tried, outcomes...)
	slices.SortStableFunc(s.tried, func(a, b *outcome) int { return cmp.Compare(s.cost(a), s.cost(b)) })
	return nil
}

// nearbyDepths fills the gaps on both sides of a shallower depth that leads.
func (s *search) nearbyDepths() (nearby []candidate) {
	best := s.best().candidate
	for _, depth := range []int{best.depth / 2, best.depth * 2} {
		if c := best; best.depth != s.space.baseline.depth && depth >= 1 && depth < s.space.baseline.depth {
			c.depth = depth
			nearby = append(nearby, c)
		}
	}
	return nearby
}

func turned(from candidate, knob tune.Knob) (all []candidate) {
	for _, value := range knob.Values {
		c, scheduler := from, mustSpec(from.scheduler)
		scheduler.Set(knob.Name, value)
		c.scheduler = scheduler.String()
		all = append(all, c)
	}
	return all
}

// priorities returns the candidates that favour one program, or hold one back, under each scheduler that heeds priorities.
func (s *search) priorities() (all []candidate) {
	if s.space.ioprio != nil {
		return nil
	}
	for _, rule := range s.priorityRules() {
		for _, name := range []string{"bfq", "mq-deadline"} {
			// mq-deadline tells the classes apart, but not the levels within one.
			if name != "bfq" && !strings.HasSuffix(rule, "=idle") {
				continue
			}
			for _, c := range s.leading(name) {
				c.ioprio = []string{rule}
				all = append(all, c)
			}
		}
	}
	return all
}

// leading returns the best candidate with a scheduler, if that is tried at all. It also returns it without the tunables
// that the search took up, since a priority or a weight may do as well without them.
func (s *search) leading(scheduler string) []candidate {
	at := slices.IndexFunc(s.tried, func(o *outcome) bool { return mustSpec(o.scheduler).Name == scheduler })
	if at < 0 {
		return nil
	}
	untuned := s.tried[at].candidate
	untuned.scheduler = s.space.untuned(scheduler)
	return []candidate{s.tried[at].candidate, untuned}
}

func (a *adviser) mainPrograms() []*stats.Program {
	programs := trust.Programs(&a.baseline.run.Summary)
	return programs[:min(len(programs), mostPrograms)]
}

// rivals returns the programs that compete for the device. The goal's is favoured, or else any but the one that uses the device most.
func (a *adviser) rivals() (programs []*stats.Program, favoured func(*stats.Program) bool) {
	if programs = a.mainPrograms(); len(programs) < 2 {
		return nil, nil
	}
	if goal := a.goal.metric; goal != nil && goal.Program != "" {
		return programs, func(p *stats.Program) bool { return p.Name == goal.Program }
	}
	heaviest := slices.MaxFunc(programs, func(a, b *stats.Program) int { return cmp.Compare(deviceShare(a), deviceShare(b)) })
	return programs, func(p *stats.Program) bool { return p != heaviest }
}

// priorityRules raises a favoured program, or holds another back.
// The real-time class is left out, since it can starve the file system's own threads.
func (s *search) priorityRules() (rules []string) {
	programs, favoured := s.rivals()
	for _, p := range programs {
		switch {
		// A rule for a shell would catch every script on the machine.
		case program.IsLauncher(p.Name), !workload.FitsInRule(p.Name):
		case favoured(p):
			rules = append(rules, p.Name+"=be:0")
		default:
			rules = append(rules, p.Name+"=be:7", p.Name+"=idle")
		}
	}
	return rules
}
