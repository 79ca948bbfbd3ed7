package tune

import (
	"cmp"
	"context"
	"math"
	"slices"

	"blksim/internal/stats"
	"blksim/parquet"
)

// worthwhile is the gain for which a further change is kept. Less is likely to be noise.
const worthwhile = 0.02

// leadersKept is how many schedulers are tuned at a time, and go on to the final check.
const leadersKept = 4

// score orders settings: by how far they miss the requirements, then by the goal. Lower is better.
type score struct{ shortfall, cost float64 }

func scoreOf(summary *stats.Summary, goal stats.Metric, requirements []Requirement) score {
	s := score{cost: math.Inf(1)}
	if value, ok := goal.Value(summary); ok {
		if s.cost = value; goal.HigherIsBetter {
			s.cost = -value
		}
	}
	for _, r := range requirements {
		if value, ok := r.metric.Value(summary); ok {
			s.shortfall += r.shortfall(value)
		}
	}
	return s
}

func (s score) compare(other score) int {
	return cmp.Or(cmp.Compare(s.shortfall, other.shortfall), cmp.Compare(s.cost, other.cost))
}

func (s score) clearlyBeats(other score) bool {
	if s.shortfall != other.shortfall {
		return s.shortfall < other.shortfall
	}
	return s.cost < other.cost-worthwhile*math.Abs(other.cost)
}

// against returns the score with its cost as a change from the baseline's, so that parts can be compared.
func (s score) against(baseline score) score {
	if change := (s.cost - baseline.cost) / math.Abs(baseline.cost); !math.IsNaN(change) {
		return score{s.shortfall, change}
	}
	return score{s.shortfall, 0}
}

// search climbs from each scheduler's defaults, one tunable at a time.
type search struct {
	space  space
	budget int
	// try runs settings in parallel, and returns a run for each.
	try    func(context.Context, []Setting) ([]parquet.Run, error)
	score  func(*stats.Summary) score
	scores map[Setting]score
}

// climber is one scheduler's best setting so far, and the next respect in which to vary it.
type climber struct {
	at Setting
	// stale counts the respects tried since it last moved.
	next, stale int
}

// finalists returns each leading scheduler's best setting, if it clearly beats the baseline.
func (s *search) finalists(ctx context.Context, baseline Setting) ([]Setting, error) {
	starts := []Setting{baseline}
	for _, name := range s.space.schedulers {
		starts = append(starts, Setting{name, baseline.QueueDepth})
	}
	if err := s.measure(ctx, starts); err != nil {
		return nil, err
	}
	var climbers []*climber
	for i, start := range starts {
		_, measured := s.scores[start]
		if measured && slices.Index(starts, start) == i && slices.Contains(s.space.schedulers, start.spec().Name) {
			climbers = append(climbers, &climber{at: start})
		}
	}
	// Each round gives every scheduler one move, the leaders first, so that a small budget goes where it counts.
	for moved := true; moved && len(s.scores) < s.budget; {
		moved = false
		for _, c := range s.leaders(climbers) {
			if moves := s.space.moves(c.at); c.stale < len(moves) {
				moved = true
				if err := s.climb(ctx, c, moves[c.next%len(moves)]); err != nil {
					return nil, err
				}
			}
		}
	}
	var finalists []Setting
	for _, c := range s.leaders(climbers) {
		if s.scores[c.at].clearlyBeats(s.scores[baseline]) && !slices.Contains(finalists, c.at) {
			finalists = append(finalists, c.at)
		}
	}
	return finalists, nil
}

func (s *search) leaders(climbers []*climber) []*climber {
	slices.SortStableFunc(climbers, func(a, b *climber) int { return s.scores[a.at].compare(s.scores[b.at]) })
	return climbers[:min(len(climbers), leadersKept)]
}

func (s *search) climb(ctx context.Context, c *climber, options []Setting) error {
	if err := s.measure(ctx, options); err != nil {
		return err
	}
	c.next++
	c.stale++
	if better := s.improve(c.at, options); better != c.at {
		c.at, c.stale = better, 1
	}
	return nil
}

// improve returns the best measured option if it clearly beats the incumbent.
func (s *search) improve(incumbent Setting, options []Setting) Setting {
	best := incumbent
	for _, option := range options {
		if score, measured := s.scores[option]; measured && score.clearlyBeats(s.scores[incumbent]) && score.compare(s.scores[best]) < 0 {
			best = option
		}
	}
	return best
}

// measure scores those settings that are new, as far as the budget allows.
func (s *search) measure(ctx context.Context, settings []Setting) error {
	var fresh []Setting
	for _, setting := range settings {
		if _, known := s.scores[setting]; !known && !slices.Contains(fresh, setting) && len(s.scores)+len(fresh) < s.budget {
			fresh = append(fresh, setting)
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	runs, err := s.try(ctx, fresh)
	for i := range runs {
		s.scores[fresh[i]] = s.score(&runs[i].Summary)
	}
	return err
}
