package parquet

import "blksim/internal/tablefile"

// FormatVersion is the newest version of the tables that this release reads, and the one that it writes.
// It rises when a column changes its meaning or goes away. Adding a column or a table does not change it.
const FormatVersion = tablefile.FormatVersion

// Format is the file type of a folder's tables, named by its extension.
type Format string

// The formats.
const (
	Parquet Format = "parquet"
	Arrow   Format = "arrow"
	CSV     Format = "csv"
)

// ParseFormat finds a format by its name, in either case.
func ParseFormat(name string) (Format, error) {
	format, err := tablefile.ParseFormat(name)
	return Format(format), err
}
