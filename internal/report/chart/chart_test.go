package chart

import (
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	_ "blksim/internal/seeded"
)

func TestAnyDataGivesWellFormedSVG(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := rapid.OneOf(rapid.Float64Range(1e-9, 1e18), rapid.SampledFrom([]float64{0, 1, -3, math.NaN(), math.Inf(1)}))
		values := rapid.SliceOfN(number, 0, 4).Draw(t, "values")
		name := rapid.SampledFrom([]string{"", `<b a="1">&`, "\x00\xff", strings.Repeat("long ", 60)}).Draw(t, "name")
		axis := Axis{Label: name, Log: rapid.Bool().Draw(t, "log"), Tight: rapid.Bool().Draw(t, "tight")}
		series := Series{Name: name, Style: Style(rapid.IntRange(0, int(Specks)).Draw(t, "style"))}
		for _, v := range values {
			series.Points = append(series.Points, Point{X: v, Y: v, Error: v, Label: name})
		}
		for _, c := range []Chart{
			XY{Title: name, X: axis, Y: axis, Series: []Series{series}},
			Bars{Axis: axis, Groups: slices.Repeat([]string{name}, len(values)), Series: []BarSeries{{Name: name, Values: values, Errors: values}}},
			Heat{X: axis, Y: axis, XEdges: []float64{0, 1}, YEdges: []float64{1, 2}, Counts: [][]int64{{int64(len(values))}}},
		} {
			var out strings.Builder
			if err := WriteSVG(&out, c); err != nil {
				t.Fatal(err)
			}
			svg := out.String()
			if err := xml.Unmarshal([]byte(svg), new(any)); err != nil || strings.Contains(svg, "NaN") || strings.Contains(svg, "<b ") || strings.Contains(svg, "%!") {
				t.Fatalf("%v in %s", err, svg)
			}
		}
	})
}

func TestTicksAreRound(t *testing.T) {
	for want, s := range map[string]*scale{
		"0 20 40 60 80":     Axis{}.fit([]float64{31, 87}, 0),
		"3.8 3.85 3.9":      Axis{Tight: true}.fit([]float64{3.77, 3.92}, 0),
		"5 10 20 50":        Axis{Log: true}.fit([]float64{3, 70}, 0),
		"10 100 1000 10000": Axis{Log: true}.fit([]float64{2, 20000}, 0),
	} {
		var labels []string
		for _, tick := range s.Ticks {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestOverlappingMarkersShareALabel(t *testing.T) {
	points := []Point{{X: 1, Y: 1, Label: "none"}, {X: 1, Y: 1, Label: "noop"}, {X: 2, Y: 2, Label: "bfq"}}
	svg := string(Inline(XY{Series: []Series{{Points: points, Style: Markers}}}))
	if !strings.Contains(svg, ">none, noop</text>") || !strings.Contains(svg, ">bfq</text>") {
		t.Error(svg)
	}
}
