package angles

import "blksim/internal/calibrate/series"

// Platter is what some marks show of a disk. Layout is nil if they show at most its speed.
type Platter struct {
	Spin
	Layout *Survey
}

// Find takes marks in time order for each member, and searches speeds from low to high.
func Find(marks []Mark, low, high float64) Platter {
	proven, likely := findSpin(marks, low, high)
	for _, s := range likely[:min(len(likely), 4)] {
		own := oneMember(marks)
		if layout := FindLayout(own, s); layout != nil {
			return fundamental(own, Platter{s, layout})
		}
	}
	return Platter{Spin: proven}
}

// oneMember picks a member to survey, since each has its own angle.
func oneMember(marks []Mark) []Mark {
	member := marks[len(marks)/2].Member
	return series.Filter(marks, func(m *Mark) bool { return m.Member == member })
}

// fundamental allows for what repeats with each revolution also repeating with each half and third of one, though less exactly.
// A stream keeps step with half the true speed too, but the other accesses then agree less.
func fundamental(marks []Mark, found Platter) Platter {
	for _, parts := range []float64{2, 3} {
		slower := Spin{PerMs: found.PerMs / parts, TrackSectors: found.TrackSectors * parts, Evidence: found.Evidence}
		if slower.PerMs < SlowestSpin {
			break
		}
		if other := FindLayout(marks, slower); other != nil && other.Agreement > 0.9*found.Layout.Agreement {
			return Platter{slower, other}
		}
	}
	return found
}
