package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

type box struct{ left, top, right, bottom float64 }

func (b box) overlaps(other box) bool {
	return b.left < other.right && other.left < b.right && b.top < other.bottom && other.top < b.bottom
}

// cluster is the labels of markers that overlap.
type cluster struct {
	x, y   float64
	labels []string
}

func clustersOf(series []Series, x, y *scale) []cluster {
	var clusters []cluster
	for _, s := range series {
		for _, p := range s.Points {
			if p.Label == "" || p.Quiet {
				continue
			}
			px, py := x.at(p.X), y.at(p.Y)
			at := slices.IndexFunc(clusters, func(k cluster) bool { return math.Hypot(k.x-px, k.y-py) < 6 })
			if at < 0 {
				at, clusters = len(clusters), append(clusters, cluster{x: px, y: py})
			}
			clusters[at].labels = append(clusters[at].labels, p.Label)
		}
	}
	return clusters
}

func (k cluster) label(room float64) string {
	for shown := len(k.labels); ; shown-- {
		text, rest := strings.Join(k.labels[:shown], ", "), ""
		if shown < len(k.labels) {
			rest = fmt.Sprintf(" and %d more", len(k.labels)-shown)
		}
		if shown == 1 || textWidth(text+rest) <= room {
			return shorten(text, room) + rest
		}
	}
}

// labelPoints puts each label in the nearest free place, or leaves it out.
func labelPoints(c *canvas, series []Series, x, y *scale) {
	clusters := clustersOf(series, x, y)
	var taken []box
	for _, k := range clusters {
		taken = append(taken, box{k.x - 4, k.y - 4, k.x + 4, k.y + 4})
	}
	for _, s := range series {
		for _, p := range s.Points {
			if p.XError > 0 {
				taken = append(taken, box{x.at(p.X - p.XError), y.at(p.Y), x.at(p.X + p.XError), y.at(p.Y)})
			}
		}
	}
	for _, k := range clusters {
		label, px, py := k.label(c.width/2), k.x, k.y
		place, found := freePlace(px, py, textWidth(label)*0.9, box{x.from, y.to - 4, c.width, y.from}, taken)
		if !found {
			continue
		}
		taken = append(taken, place)
		edge, anchor := place.left, ""
		if place.left < px {
			edge, anchor = place.right, end
		}
		if level := (place.top + place.bottom) / 2; math.Abs(level-py) > 8 {
			c.line(px, py, edge, level, `stroke="currentColor" stroke-opacity=".35" stroke-width=".7"`)
		}
		c.text(edge, place.bottom-2, anchor+` font-size="10"`, label)
	}
}

func freePlace(x, y, width float64, within box, taken []box) (box, bool) {
	const height = 11
	for rise := 0.0; rise <= 7*height; rise += height / 2.0 {
		gap := 6 + min(rise/3, 10)
		for _, top := range []float64{y - height/2 - rise, y - height/2 + rise} {
			for _, left := range []float64{x + gap, x - gap - width} {
				b := box{left, top, left + width, top + height}
				inside := b.left >= within.left && b.right <= within.right && b.top >= within.top && b.bottom <= within.bottom
				if inside && !slices.ContainsFunc(taken, b.overlaps) {
					return b, true
				}
			}
		}
	}
	return box{}, false
}
