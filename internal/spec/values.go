package spec

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"blksim/blockio"
)

// Bounds far above real use, which keep later arithmetic from overflowing.
const (
	maxDuration = 366 * 24 * 3600 * blockio.Second
	maxSize     = blockio.Sector(1) << 50
)

var sizeUnits = map[blockio.Sector]string{1: "sectors", blockio.KiB: "KiB", blockio.MiB: "MiB", blockio.GiB: "GiB"}

func read[T any](s *Spec, p Param, fallback T, parse func(string) (T, error)) T {
	if !slices.ContainsFunc(s.declared, func(d Param) bool { return d.Name == p.Name }) {
		s.declared = append(s.declared, p)
	}
	text, ok := s.Value(p.Name)
	if !ok {
		return fallback
	}
	value, err := parse(text)
	if err != nil {
		if s.err == nil {
			s.err = Errorf("%s: %s=%q: %v", s.Name, p.Name, text, err)
		}
		return fallback
	}
	return value
}

// Int reads a whole number from low to high.
func (s *Spec) Int(key string, fallback, low, high int, help string) int {
	return read(s, Param{key, strconv.Itoa(fallback), "", help}, fallback, func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < low || n > high {
			return 0, fmt.Errorf("want a whole number from %d to %d", low, high)
		}
		return n, nil
	})
}

// Float reads a number from low to high.
func (s *Spec) Float(key string, fallback, low, high float64, help string) float64 {
	return read(s, Param{key, formatFloat(fallback), "", help}, fallback, func(text string) (float64, error) {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(x) || x < low || x > high {
			return 0, fmt.Errorf("want a number from %g to %g", low, high)
		}
		return x, nil
	})
}

// Bool reads true or false, or sysfs's 1 or 0.
func (s *Spec) Bool(key string, fallback bool, help string) bool {
	return read(s, Param{key, strconv.FormatBool(fallback), "", help}, fallback, func(text string) (bool, error) {
		b, err := strconv.ParseBool(strings.ToLower(text))
		if err != nil {
			return false, errors.New("want true, false, 1 or 0")
		}
		return b, nil
	})
}

// Choice reads one of choices, of which the first is the default.
func (s *Spec) Choice(key string, choices []string, help string) string {
	all := strings.Join(choices, ", ")
	return read(s, Param{key, choices[0], "", help + " (" + all + ")"}, choices[0], func(text string) (string, error) {
		if text = strings.ToLower(text); !slices.Contains(choices, text) {
			return "", errors.New("choose from " + all)
		}
		return text, nil
	})
}

// Text reads a value that the caller checks.
func (s *Spec) Text(key, fallback, help string) string {
	return read(s, Param{key, fallback, "", help}, fallback, func(text string) (string, error) { return text, nil })
}

// Duration reads a time such as 4ms. A bare number counts in unit.
func (s *Spec) Duration(key string, fallback, unit blockio.Time, help string) blockio.Time {
	name := strings.TrimPrefix(strings.Replace(unit.String(), "µ", "u", 1), "1")
	p := Param{key, formatFloat(float64(fallback) / float64(unit)), name, help}
	return read(s, p, fallback, func(text string) (blockio.Time, error) { return ParseDuration(text, unit) })
}

// Size reads a length such as 64k. A bare number counts in unit: 1, blockio.KiB, MiB or GiB.
func (s *Spec) Size(key string, fallback, unit blockio.Sector, help string) blockio.Sector {
	p := Param{key, formatFloat(float64(fallback) / float64(unit)), sizeUnits[unit], help}
	return read(s, p, fallback, func(text string) (blockio.Sector, error) { return ParseSize(text, unit) })
}

// ParseDuration reads a time such as 1.5s or 200us. A bare number counts in unit.
func ParseDuration(text string, unit blockio.Time) (blockio.Time, error) {
	nanoseconds := math.NaN()
	if x, err := strconv.ParseFloat(text, 64); err == nil {
		nanoseconds = math.Round(x * float64(unit))
	} else if d, err := time.ParseDuration(strings.ToLower(text)); err == nil {
		nanoseconds = float64(d)
	}
	if math.IsNaN(nanoseconds) || nanoseconds < 0 || nanoseconds > float64(maxDuration) {
		return 0, errors.New("want a time from 0 to a year, such as 200us, 4ms or 1.5s")
	}
	return blockio.Time(nanoseconds), nil
}

// ParseSize reads a length such as 64k or 1.5GiB, in powers of 1024. A bare number counts in unit.
func ParseSize(text string, unit blockio.Sector) (blockio.Sector, error) {
	text = strings.ToLower(text)
	digits := strings.TrimRight(text, "kmgtib ")
	suffix := strings.TrimSpace(text[len(digits):])
	scale := float64(unit)
	switch {
	case suffix == "b":
		scale = 1.0 / blockio.SectorSize
	case suffix != "":
		power := strings.IndexByte("kmgt", suffix[0])
		scale = float64(blockio.KiB) * math.Pow(1024, float64(power))
		if power < 0 || !slices.Contains([]string{"", "b", "ib"}, suffix[1:]) {
			scale = math.NaN()
		}
	}
	x, err := strconv.ParseFloat(digits, 64)
	sectors := x * scale
	if err != nil || sectors < 0 || sectors > float64(maxSize) || sectors != math.Trunc(sectors) {
		return 0, errors.New("want a whole number of 512-byte sectors, such as 64k or 2GiB")
	}
	return blockio.Sector(sectors), nil
}

// FormatSize returns the shortest text that ParseSize reads back as size.
func FormatSize(size blockio.Sector) string {
	switch {
	case size == 0:
		return "0"
	case size%blockio.GiB == 0:
		return fmt.Sprintf("%dg", size/blockio.GiB)
	case size%blockio.MiB == 0:
		return fmt.Sprintf("%dm", size/blockio.MiB)
	case size%blockio.KiB == 0:
		return fmt.Sprintf("%dk", size/blockio.KiB)
	}
	return fmt.Sprintf("%db", size.Bytes())
}

func formatFloat(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

// Bare returns a valid value of the parameter as sysfs takes it: a whole number in the parameter's unit.
func (p Param) Bare(value string) string {
	if b, err := strconv.ParseBool(strings.ToLower(value)); err == nil {
		return map[bool]string{false: "0", true: "1"}[b]
	}
	if unit, err := time.ParseDuration("1" + p.Unit); err == nil {
		d, _ := ParseDuration(value, blockio.Time(unit))
		return strconv.FormatInt((int64(d)+int64(unit)-1)/int64(unit), 10)
	}
	for unit, name := range sizeUnits {
		if name == p.Unit {
			size, _ := ParseSize(value, unit)
			return strconv.FormatInt(int64(size/unit), 10)
		}
	}
	return value
}
