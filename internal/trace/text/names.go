package text

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"blksim/internal/trace/limit"
)

// Names shares one string among the uses of each process or device name.
type Names struct {
	known map[string]string
	last  string
}

// Intern returns name as a string.
func (n *Names) Intern(name []byte) string {
	if string(name) == n.last {
		return n.last
	}
	var ok bool
	if n.last, ok = n.known[string(name)]; !ok {
		if n.known == nil || len(n.known) >= limit.Remembered {
			n.known = map[string]string{}
		}
		n.last = norm.NFC.String(string(name)) // macOS stores an accent apart from its letter.
		n.known[string(name)] = n.last
	}
	return n.last
}

// Process is Intern for a process name, which is empty where the tracer did not know it.
func (n *Names) Process(name []byte) string {
	if string(name) == "(null)" || string(name) == "<...>" || string(name) == "?" {
		return ""
	}
	return n.Intern(name[:min(len(name), limit.NameLength)])
}

// Excerpt quotes the start of some of the user's text.
func Excerpt(text []byte) string {
	const length = 40
	if len(text) > length {
		return fmt.Sprintf("%q...", strings.ToValidUTF8(string(text[:length]), "?"))
	}
	return fmt.Sprintf("%q", text)
}

// Simplify reduces a heading to its lower-case letters and digits.
func Simplify(heading []byte) string {
	return string(bytes.Map(func(r rune) rune {
		if r == 'μ' || r == 'µ' {
			return 'u'
		}
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' || r > '~' && unicode.IsLetter(r) {
			return r
		}
		return -1
	}, bytes.ToLower(heading)))
}

// Upper returns an ASCII letter in upper case.
func Upper(letter byte) byte {
	if 'a' <= letter && letter <= 'z' {
		return letter - 'a' + 'A'
	}
	return letter
}
