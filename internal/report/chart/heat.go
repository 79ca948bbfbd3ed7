package chart

import (
	"math"
	"slices"
)

// Heat shades the cells of a grid by their counts, on a log scale so that outliers show.
type Heat struct {
	Title string
	X, Y  Axis
	// Counts[i][j] lies between XEdges[i] and XEdges[i+1], and YEdges[j] and YEdges[j+1].
	XEdges, YEdges []float64
	Counts         [][]int64
}

var shades = []string{"#f6d58a", "#f5ad57", "#ec7d3c", "#d44a3a", "#a6264f", "#6b1f7a"}

func (h Heat) title() string { return h.Title }

func (h Heat) draw(c *canvas) {
	var most int64
	for _, column := range h.Counts {
		for _, count := range column {
			most = max(most, count)
		}
	}
	// Shade s starts at base to the power of s.
	base := max(int64(math.Ceil(math.Pow(float64(most+1), 1/float64(len(shades))))), 2)
	var floors []int64
	var keys []key
	for floor := int64(1); floor <= most && len(floors) < len(shades); floor *= base {
		keys = append(keys, key{name: Number(float64(floor)) + "+", colour: shades[len(floors)]})
		floors = append(floors, floor)
	}
	c.legend(keys)
	x, y := h.X.fit(slices.Clone(h.XEdges), 0), h.Y.fit(slices.Clone(h.YEdges), 0)
	c.frame(x, y)
	for s, floor := range floors {
		// Each shade is painted over the lighter ones, so that its cells join into long strips.
		c.printf(`<path fill="%v" shape-rendering="crispEdges" d="`, shades[s])
		for j := range len(h.YEdges) - 1 {
			h.drawStrips(c, x, y, j, floor)
		}
		c.printf(`"/>`)
	}
}

func (h Heat) drawStrips(c *canvas, x, y *scale, j int, floor int64) {
	for i := 0; i < len(h.Counts); i++ {
		start := i
		for i < len(h.Counts) && h.Counts[i][j] >= floor {
			i++
		}
		if i > start {
			c.printf("M%[1]v %[2]vH%[3]vV%[4]vH%[1]v", x.at(h.XEdges[start]), y.at(h.YEdges[j]), x.at(h.XEdges[i]), y.at(h.YEdges[j+1]))
		}
	}
}
