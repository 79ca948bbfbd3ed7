// Package gridfile reads experiment files.
package gridfile

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"blksim/internal/experiment"
	"blksim/internal/stats"
	"blksim/internal/textio"
)

// FormatVersion is the version of the experiment files that this release reads.
const FormatVersion = 1

// File is an experiment file: see docs/experiments.md.
type File struct {
	Name, Description string
	Grid              experiment.Grid
	// RankBy is a metric's name, or empty.
	RankBy string
	// Requests and DiskOps ask for the two large tables.
	Requests, DiskOps bool
}

// document is the TOML as written.
type document struct {
	FormatVersion int    `toml:"format_version"`
	Name          string `toml:"name"`
	Description   string `toml:"description"`
	RankBy        string `toml:"rank_by"`
	Requests      bool   `toml:"requests"`
	DiskOps       bool   `toml:"disk_ops"`
	form
	Quick *form `toml:"quick"`
}

// form is the part of a document that [quick] may override.
type form struct {
	Inputs   []string       `toml:"inputs"`
	Repeats  *int           `toml:"repeats"`
	Settings map[string]any `toml:"settings"`
	Grid     map[string]any `toml:"grid"`
}

// Load reads an experiment, in its quick form if asked.
func Load(path string, quick bool) (*File, error) {
	text, err := textio.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parse(path, text, quick)
}

func parse(path string, text []byte, quick bool) (*File, error) {
	var doc document
	if err := textio.DecodeTOML(text, FormatVersion, &doc); errors.Is(err, textio.ErrNoVersion) {
		return nil, fmt.Errorf("%s: not an experiment file: %w", path, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	keys := locateKeys(path, text)
	if doc.RankBy != "" {
		if _, err := stats.ParseMetric(doc.RankBy); err != nil {
			return nil, experiment.OriginError(keys.origin("rank_by"), err)
		}
	}
	builder := gridBuilder{keys: keys, folder: filepath.Dir(path), grid: experiment.Grid{File: path}}
	if err := builder.add("", doc.form); err != nil {
		return nil, err
	}
	if quick {
		if doc.Quick == nil {
			return nil, fmt.Errorf("%s: --quick needs a [quick] section, and this experiment has none", path)
		}
		if err := builder.add("quick.", *doc.Quick); err != nil {
			return nil, err
		}
	}
	return &File{doc.Name, doc.Description, builder.grid, doc.RankBy, doc.Requests, doc.DiskOps}, nil
}

// gridBuilder turns forms into a Grid. A later form overrides an earlier one, key by key.
type gridBuilder struct {
	keys   keyLines
	folder string
	grid   experiment.Grid
}

func (b *gridBuilder) add(section string, f form) error {
	if f.Repeats != nil {
		if b.grid.Repeats = *f.Repeats; *f.Repeats < 1 {
			return fmt.Errorf("%s: repeats must be at least 1", b.keys.origin(section+"repeats"))
		}
	}
	if f.Inputs != nil {
		values := make([]any, len(f.Inputs))
		for i, input := range f.Inputs {
			values[i] = input
		}
		if err := b.addAxis("input", values, b.keys.origin(section+"inputs")); err != nil {
			return err
		}
	}
	settings := flatten(f.Settings)
	for _, key := range b.keys.inOrder(section+"settings.", settings) {
		assignments, err := b.assign(key, settings[key], b.keys.origin(section+"settings."+key))
		if err != nil {
			return err
		}
		b.grid.Base = append(b.grid.Base, assignments...)
		b.grid.Axes = slices.DeleteFunc(b.grid.Axes, func(a experiment.Axis) bool { return a.Name == experiment.SettingKey(key) })
	}
	axes := flatten(f.Grid)
	for _, key := range b.keys.inOrder(section+"grid.", axes) {
		if err := b.addAxis(key, axes[key], b.keys.origin(section+"grid."+key)); err != nil {
			return err
		}
	}
	return nil
}

func (b *gridBuilder) addAxis(key string, value any, origin string) error {
	values, _ := value.([]any)
	if len(values) == 0 {
		return fmt.Errorf("%s: %s must be a list of at least one value", origin, key)
	}
	axis, labels := experiment.Axis{Name: experiment.SettingKey(key)}, map[string]bool{}
	for _, value := range values {
		level, err := b.level(key, value, origin)
		if err != nil {
			return err
		}
		if labels[level.Label] {
			return fmt.Errorf("%s: %s lists %q twice", origin, key, level.Label)
		}
		labels[level.Label], axis.Levels = true, append(axis.Levels, level)
	}
	b.grid.Override(axis)
	return nil
}

// level reads one entry of an axis: a value of its setting, or a table that is a named variant.
func (b *gridBuilder) level(key string, value any, origin string) (experiment.Level, error) {
	table, isVariant := value.(map[string]any)
	if !isVariant {
		assignments, err := b.assign(key, value, origin)
		return experiment.Level{Label: strings.Join(words(value), " "), Set: assignments}, err
	}
	name, _ := table["name"].(string)
	if name == "" {
		return experiment.Level{}, fmt.Errorf("%s: each table in %s needs a name", origin, key)
	}
	level, settings := experiment.Level{Label: name}, flatten(table)
	delete(settings, "name")
	for _, setting := range slices.Sorted(maps.Keys(settings)) {
		assignments, err := b.assign(setting, settings[setting], origin)
		if err != nil {
			return experiment.Level{}, err
		}
		level.Set = append(level.Set, assignments...)
	}
	return level, nil
}

func (b *gridBuilder) assign(key string, value any, origin string) ([]experiment.Assignment, error) {
	key = experiment.SettingKey(key)
	values := words(value)
	if values == nil || len(values) != 1 && !experiment.TakesList(key) {
		return nil, fmt.Errorf("%s: %s takes one value: text, a number, true or false (to try several, put it under [grid])", origin, key)
	}
	a := experiment.Assign(key, values...)
	if a.Origin = origin; experiment.NamesFile(key, a.Value) && !filepath.IsAbs(a.Value) {
		a.Value = filepath.Join(b.folder, a.Value)
	}
	return []experiment.Assignment{a}, nil
}

// words returns a value, or a list of them, as text. It returns nil for anything else.
func words(value any) []string {
	switch v := value.(type) {
	case string, int64, bool:
		return []string{fmt.Sprint(v)}
	case float64:
		return []string{strconv.FormatFloat(v, 'f', -1, 64)}
	case []any:
		all := []string{}
		for _, item := range v {
			one := words(item)
			if len(one) != 1 {
				return nil
			}
			all = append(all, one[0])
		}
		return all
	}
	return nil
}

// flatten makes a.b = 1 the same as "a.b" = 1.
func flatten(table map[string]any) map[string]any {
	flat := map[string]any{}
	for key, value := range table {
		inner, nested := value.(map[string]any)
		if !nested {
			flat[key] = value
			continue
		}
		for innerKey, innerValue := range flatten(inner) {
			flat[key+"."+innerKey] = innerValue
		}
	}
	return flat
}
