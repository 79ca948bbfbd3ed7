package parquet

import "blksim/internal/tablefile"

// These have moved to internal/tablefile, and go once their callers have followed.
type (
	Table[T any]  = tablefile.Table[T]
	Column[T any] = tablefile.Column[T]
)

const (
	VersionKey, TableKey        = tablefile.VersionKey, tablefile.TableKey
	Nullable, Nearby, Repeating = tablefile.Nullable, tablefile.Nearby, tablefile.Repeating
)

var Requests, CheckVersion, UnescapeCSV = tablefile.Requests, tablefile.CheckVersion, tablefile.UnescapeCSV

func FormatOf(path string) (Format, error) {
	f, err := tablefile.FormatOf(path)
	return Format(f), err
}
func Create[T any](path string, f Format, t Table[T], overwrite bool) (*tablefile.Writer[T], error) {
	return tablefile.Create(path, tablefile.Format(f), t, overwrite)
}
func Int64Column[T any](n string, h tablefile.Hint, get func(*T) int64) Column[T] {
	return tablefile.Int64Column(n, h, get)
}
func Int32Column[T any](n string, h tablefile.Hint, get func(*T) int32) Column[T] {
	return tablefile.Int32Column(n, h, get)
}
func BoolColumn[T any](n string, get func(*T) bool) Column[T]   { return tablefile.BoolColumn(n, get) }
func TextColumn[T any](n string, get func(*T) string) Column[T] { return tablefile.TextColumn(n, get) }
