// Package chart draws small SVG charts, to stand alone or to sit in a page.
//
// It writes SVG itself, where a plotting library would fix every colour and
// glyph position: these charts take their ink from the page, so they suit a dark
// theme, show values on hover, and hold thousands of points in a few kilobytes.
package chart

import (
	"fmt"
	"html"
	"html/template"
	"io"
	"math"
	"strconv"
	"strings"

	"blksim/internal/safetext"
)

// Chart is an [XY], [Bars] or [Heat].
type Chart interface {
	title() string
	// draw starts at c.top, and leaves c.top at its lower edge.
	draw(c *canvas)
}

// Inline returns a chart for an HTML page, without its title, sized to be legible on a phone.
func Inline(chart Chart) template.HTML {
	c := &canvas{width: 420, plotHeight: 210, top: 2}
	chart.draw(c)
	return template.HTML(c.element(chart, ""))
}

// WriteSVG writes a chart as a file of its own, on white.
func WriteSVG(w io.Writer, chart Chart) error {
	c := &canvas{width: 600, plotHeight: 280, top: 32}
	c.printf(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	c.text(c.width/2, 20, `text-anchor="middle" font-size="13" font-weight="bold"`, chart.title())
	chart.draw(c)
	attributes := fmt.Sprintf(` xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" color="#222"`, 1.2*c.width, 1.2*c.top)
	_, err := io.WriteString(w, c.element(chart, attributes)+"\n")
	return err
}

// Grey is for a series that is only background or a reference.
const Grey = "#8a8f98"

// The first six are Okabe and Ito's, which stay distinct to colour-blind readers.
var palette = []string{
	"#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#7b5cd6", "#a6761d", "#9bb61e", "#e7298a", "#17becf", "#b2182b",
	"#5f7f5a", "#f08a7c", "#4c5fa8", "#c9b458",
}

// Colour returns the colour that the series at an index has by default.
func Colour(index int) string { return palette[index%len(palette)] }

const (
	fontSize = 11
	// charWidth is a generous mean for a sans-serif font at fontSize.
	charWidth  = 5.9
	lineHeight = 15
	margin     = 8

	middle = `text-anchor="middle"`
	end    = `text-anchor="end"`
	faint  = `stroke="currentColor" stroke-opacity=".13"`
)

type canvas struct {
	body                   strings.Builder
	width, plotHeight, top float64
}

func (c *canvas) element(chart Chart, attributes string) string {
	return fmt.Sprintf(`<svg%s viewBox="0 0 %.0f %.0f" role="img" aria-label="%s" font-family="Helvetica,Arial,sans-serif" font-size="%d" fill="currentColor">%s</svg>`,
		attributes, c.width, c.top, escape(chart.title()), fontSize, c.body.String())
}

// printf writes markup. Each float64 is a coordinate, and is rounded.
func (c *canvas) printf(format string, args ...any) {
	for i, arg := range args {
		if x, isCoordinate := arg.(float64); isCoordinate {
			args[i] = strconv.FormatFloat(math.Round(x*10)/10, 'f', -1, 64)
		}
	}
	fmt.Fprintf(&c.body, format, args...)
}

func (c *canvas) text(x, y float64, attributes, text string) {
	c.printf(`<text x="%v" y="%v" %v>%v</text>`, x, y, attributes, escape(text))
}

func (c *canvas) line(x1, y1, x2, y2 float64, attributes string) {
	c.printf(`<path d="M%v %vL%v %v" %v/>`, x1, y1, x2, y2, attributes)
}

func (c *canvas) rect(x, y, width, height float64, colour, hover string) {
	c.printf(`<rect x="%v" y="%v" width="%v" height="%v" fill="%v">%v</rect>`, x, y, width, height, escape(colour), tooltip(hover))
}

func tooltip(text string) string {
	if text == "" {
		return ""
	}
	return "<title>" + escape(text) + "</title>"
}

func escape(text string) string { return html.EscapeString(safetext.Terminal(text)) }

func textWidth(text string) float64 { return charWidth * float64(len([]rune(text))) }

// shorten cuts the middle out of a long label, since labels often differ only at their ends.
func shorten(text string, width float64) string {
	runes, room := []rune(text), max(int(width/charWidth+0.01), 3)
	if len(runes) <= room {
		return text
	}
	return string(runes[:(room-1)/2]) + "…" + string(runes[len(runes)-room/2:])
}

type key struct {
	name, colour string
	dashed       bool
}

func (c *canvas) legend(keys []key) {
	const swatch = 18
	x, started := c.width, false
	for _, k := range keys {
		if k.name == "" {
			continue
		}
		name := shorten(k.name, c.width-swatch-2*margin)
		if !started || x+swatch+textWidth(name) > c.width {
			x, c.top, started = margin, c.top+lineHeight, true
		}
		stroke := `stroke-width="7"`
		if k.dashed {
			stroke = `stroke-width="2" stroke-dasharray="5 3"`
		}
		c.line(x, c.top-8, x+swatch-5, c.top-8, fmt.Sprintf(`stroke="%s" %s`, escape(k.colour), stroke))
		c.text(x+swatch-1, c.top-4, "", name)
		x += swatch + textWidth(name) + margin
	}
	c.top += 4
}
