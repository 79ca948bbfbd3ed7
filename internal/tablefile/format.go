// Package tablefile keeps one table in one Parquet, Arrow or CSV file.
//
// A [Table] describes columns, a [Writer] streams its rows into a file, and [Each] reads them back.
// A [Record] is a table whose columns are a struct's fields.
package tablefile

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"blksim/internal/spec"
)

// FormatVersion rises when a column changes its meaning or goes away. Adding a column or a table does not change it.
const FormatVersion = 1

// Keys of the metadata in every Parquet and Arrow file.
const (
	VersionKey = "blksim.format_version"
	TableKey   = "blksim.table"
)

// CheckVersion refuses a format version, as found under [VersionKey], that this program cannot read.
func CheckVersion(text string) error {
	version, err := strconv.Atoi(text)
	switch {
	case err != nil || version < 1:
		return fmt.Errorf("%q is not a blksim format version", text)
	case version > FormatVersion:
		return fmt.Errorf("format version %d is newer than this blksim reads (%d); upgrade blksim", version, FormatVersion)
	}
	return nil
}

// Format is a file type, named by its extension.
type Format string

// The formats.
const (
	Parquet Format = "parquet"
	Arrow   Format = "arrow"
	CSV     Format = "csv"
)

// FormatNames lists what [ParseFormat] takes.
var FormatNames = []string{string(Parquet), string(Arrow), string(CSV)}

// ParseFormat reads the value of --format.
func ParseFormat(name string) (Format, error) {
	if lower := strings.ToLower(name); slices.Contains(FormatNames, lower) {
		return Format(lower), nil
	}
	return "", spec.UnknownName("format", name, FormatNames)
}

// FormatOf picks a file's format by its extension.
func FormatOf(path string) (Format, error) {
	format, err := ParseFormat(strings.TrimPrefix(filepath.Ext(path), "."))
	if err != nil {
		return "", spec.Errorf("%s: the name must end in .parquet, .arrow or .csv", path)
	}
	return format, nil
}
