package advise

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"blksim/internal/advise/answer"
	"blksim/internal/safetext"
)

const (
	pageWidth  = 110
	labelWidth = 11
	// The terminal shows this many of the gains besides the headline's, and of the costs. The JSON and the report have them all.
	gainsShown, costsShown = 1, 3
)

// page is the answer as labelled paragraphs.
type page struct{ strings.Builder }

// lines writes each as it is, since a command must not be wrapped.
func (p *page) lines(label string, lines ...string) {
	for _, line := range lines {
		p.WriteString(label + strings.Repeat(" ", labelWidth-len(label)) + safetext.Terminal(line) + "\n")
		label = ""
	}
}

func (p *page) paragraphs(label string, texts ...string) {
	var lines []string
	for _, text := range texts {
		for i, word := range strings.Fields(safetext.Terminal(text)) {
			if last := len(lines) - 1; i > 0 && utf8.RuneCountInString(lines[last]+word) < pageWidth-labelWidth {
				lines[last] += " " + word
			} else {
				lines = append(lines, word)
			}
		}
	}
	p.lines(label, lines...)
}

func texts(effects []answer.Effect, most int) (all []string) {
	for _, e := range effects[:min(len(effects), most)] {
		all = append(all, e.Text)
	}
	return all
}

// WriteText prints an answer for a terminal.
func WriteText(w io.Writer, a *answer.Answer) error {
	var p page
	p.paragraphs("Diagnosis", a.Diagnosis.Text)
	// Where nothing was simulated to any purpose, the assumptions are of no interest.
	p.paragraphs("Machine", machineText(slices.DeleteFunc(slices.Clone(a.Machine), func(s answer.Setting) bool { return a.Baseline == nil && s.Basis == "assumed" })))
	p.WriteString("\n")
	p.paragraphs("Advice", a.Headline)
	if a.Change {
		p.paragraphs("Also gains", texts(a.Gains[1:], gainsShown)...)
		costs := texts(a.Costs, costsShown)
		if costs == nil {
			costs = []string{"None was found."}
		}
		p.paragraphs("Costs", costs...)
	}
	p.paragraphs("Trust", a.Trust+". "+strings.Join(a.Reasons[:min(len(a.Reasons), 2)], " "))
	p.paragraphs("Next", a.Remedies[:min(len(a.Remedies), 2)]...)
	for _, option := range a.Hardware {
		text := option.Label + ": " + strings.Join(texts(option.Effects, len(option.Effects)), "; ") + ". This is " + option.Trust + "."
		if option.Trust != "sound" {
			text += " " + option.Reasons[0]
		}
		p.paragraphs("Hardware", text)
	}
	if a.Commands != nil {
		p.WriteString("\n")
		p.lines("As root", a.Commands...)
		p.lines("To undo", a.Undo...)
		p.lines("To keep it", a.Keep...)
	}
	if a.Verify != "" {
		p.lines("To check", a.Verify)
	}
	p.paragraphs("Note", a.Notes...)
	_, err := io.WriteString(w, p.String())
	return err
}

// lowerBound finds the figure in the reason for a bound. The value that is simulated may be higher.
var lowerBound = regexp.MustCompile(`^at least (?:the )?([\d.]+(?: KiB)?)`)

// machineText groups the settings by how well the capture shows them.
func machineText(settings []answer.Setting) string {
	var groups []string
	for _, basis := range [][2]string{{"seen", "Seen"}, {"bound", "At least"}, {"assumed", "Assumed"}} {
		var words []string
		for _, s := range settings {
			switch {
			case s.Basis != basis[0]:
			case s.Basis == "bound" && lowerBound.MatchString(s.Why):
				words = append(words, s.Name+" "+lowerBound.FindStringSubmatch(s.Why)[1])
			case s.Value == "yes":
				words = append(words, s.Name)
			case s.Value == "no" && s.Name == "rotational":
				words = append(words, "not "+s.Name)
			case s.Value == "no":
				words = append(words, "no "+s.Name)
			case slices.Contains([]string{"scheduler", "device"}, s.Name) && s.Value != "none":
				words = append(words, s.Value)
			default:
				words = append(words, s.Name+" "+s.Value)
			}
		}
		if words != nil {
			groups = append(groups, basis[1]+": "+strings.Join(words, ", ")+".")
		}
	}
	return strings.Join(groups, " ")
}
