package table

import (
	"fmt"
	"slices"
	"strings"

	"blksim/internal/trace/text"
)

// CutColumn holds a converted trace's [Cut].
const CutColumn = "cut_ends"

// Cut says at which ends a capture cut its programs' work.
type Cut uint8

// The ends.
const (
	CutStart Cut = 1 << iota
	CutEnd
	// CutUnknown stands alone, for a source that could not show whether they were.
	CutUnknown
)

var cutNames = []string{CutStart: "start", CutEnd: "end", CutStart | CutEnd: "both", CutUnknown: "unknown"}

// String is empty if neither end was cut.
func (c Cut) String() string { return cutNames[c] }

func parseCut(cell []byte) (Cut, error) {
	at := slices.Index(cutNames, strings.ToLower(string(cell)))
	if at < 0 {
		return 0, fmt.Errorf("%s is not start, end, both or unknown", text.Excerpt(cell))
	}
	return Cut(at), nil
}
