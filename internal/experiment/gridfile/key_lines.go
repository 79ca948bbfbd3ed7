package gridfile

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// keyLines remembers where a TOML file's keys stand. Decoding into maps loses
// that, but errors need the line and a grid's axes keep the order written.
type keyLines struct {
	path  string
	lines map[string]int
}

func locateKeys(path string, text []byte) keyLines {
	k := keyLines{path, map[string]int{}}
	var parser unstable.Parser
	parser.Reset(text)
	table, line, counted := "", 1, 0
	for parser.NextExpression() {
		expression := parser.Expression()
		var parts []string
		for key := expression.Key(); key.Next(); {
			parts = append(parts, string(key.Node().Data))
			offset := int(key.Node().Raw.Offset)
			line, counted = line+bytes.Count(text[counted:offset], []byte("\n")), offset
		}
		name := strings.Join(parts, ".")
		if expression.Kind == unstable.KeyValue {
			name = table + name
		} else {
			table = name + "."
		}
		if _, seen := k.lines[name]; !seen {
			k.lines[name] = line
		}
	}
	return k
}

// line returns the line of a dotted key, or of the inline table that holds it, or 0.
func (k keyLines) line(key string) int {
	for {
		cut := strings.LastIndexByte(key, '.')
		if line, ok := k.lines[key]; ok || cut < 0 {
			return line
		}
		key = key[:cut]
	}
}

func (k keyLines) origin(key string) string {
	if line := k.line(key); line > 0 {
		return fmt.Sprintf("%s: line %d", k.path, line)
	}
	return k.path
}

// inOrder returns a table's keys as they were written.
func (k keyLines) inOrder(prefix string, table map[string]any) []string {
	return slices.SortedFunc(maps.Keys(table), func(a, b string) int {
		return cmp.Or(k.line(prefix+a)-k.line(prefix+b), strings.Compare(a, b))
	})
}
