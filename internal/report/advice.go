package report

import (
	"fmt"
	"slices"
	"strings"

	"blksim/internal/advise/answer"
	"blksim/internal/report/chart"
	"blksim/internal/report/ranking"
	"blksim/internal/stats"
)

// advice is the answer of blksim advise, which takes the place of the page's own verdicts.
type advice struct {
	*answer.Answer
	Level   level
	Effects ranking.Table
	Chart   []figure
	// Price lists the costs, to stand beside the headline.
	Price string
}

// adviceFor returns nil for an answer that is not about these runs, as when the folder has since been resumed with others.
func (r *Report) adviceFor(a *answer.Answer) *answer.Answer {
	if a == nil || a.Baseline != nil && (r.rowOf(a.Baseline) == nil || r.rowOf(a.Recommended) == nil) {
		return nil
	}
	return a
}

func (r *Report) rowOf(c *answer.Choice) *Row {
	for _, row := range r.rows {
		for _, run := range row.Runs {
			if c != nil && run.ID == c.RunID {
				return row
			}
		}
	}
	return nil
}

func (r *Report) advice() *advice {
	if r.answer == nil {
		return nil
	}
	a := &advice{Answer: r.answer, Level: levelOf(r.answer.Trust)}
	a.Effects.Header = []string{"figure", "change", "captured", "replayed", "predicted"}
	bars := chart.Bars{Title: "Before and after", Axis: axisOf("", stats.Share), Series: []chart.BarSeries{
		{Name: "as captured", Colour: chart.Grey}, {Name: "replayed as it was", Colour: chart.Colour(1)}, {Name: "predicted", Colour: chart.Colour(0)},
	}}
	var costs []string
	for n, e := range slices.Concat(a.Gains, a.Costs) {
		m, err := stats.ParseMetric(e.Metric)
		if err != nil || e.Before <= 0 {
			continue
		}
		outcome := ranking.Better
		if n >= len(a.Gains) {
			outcome, costs = ranking.Worse, append(costs, ranking.Effect{Metric: m, Change: e.After/e.Before - 1}.String())
		}
		a.Effects.Rows = append(a.Effects.Rows, []string{m.Title, changeRange(e), orDash(m.Unit, e.Captured), m.Format(e.Before), m.Format(e.After)})
		a.Effects.Outcomes = append(a.Effects.Outcomes, outcome)
		bars.Groups = append(bars.Groups, m.Title)
		for i, value := range []float64{orNaN(e.Captured), e.Before, e.After} {
			bars.Series[i].Values = append(bars.Series[i].Values, value/e.Before)
		}
	}
	if a.Price = list(costs, len(costs)); bars.Groups != nil {
		a.Chart = []figure{{bars.Title, "Each figure as a share of its value in the replay of the machine as it was.", chart.Inline(linearUnlessFar(bars))}}
	}
	return a
}

func linearUnlessFar(c chart.Bars) chart.Bars {
	c.Axis.Log = true
	return linearIfLegible(c)
}

func changeRange(e answer.Effect) string {
	switch low, high := ranking.FormatChange(e.Low), ranking.FormatChange(e.High); {
	case low == high:
		return ranking.FormatChange(e.After/e.Before - 1)
	case strings.HasPrefix(high, "×") && !strings.HasPrefix(low, "×"):
		return fmt.Sprintf("×%.1f to %s", 1+e.Low, high)
	default:
		return low + " to " + high
	}
}
