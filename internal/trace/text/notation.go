package text

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"regexp"
	"slices"
	"strconv"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"blksim/blockio"
)

// Notation reads a table's cells as numbers and times, however they are written. It learns from
// the cells that can be read only one way whether the file's decimal mark is a point or a comma.
type Notation struct {
	// Delimiter is the one between the file's fields, which decides where nothing else does.
	Delimiter byte
	Marks     Marks
	calendar  calendar
}

// Marks says which decimal marks a file has been seen to use.
type Marks struct{ point, comma bool }

// ErrNoUnit is the error for a plain number whose unit nobody has given.
var ErrNoUnit = Fatal(errors.New("the unit of time is not known; give it with --time-unit, or after the column as in time=1:ms"))

// Integer reads a whole number, in decimal or after 0x. A value of all ones is -1.
func (n *Notation) Integer(cell []byte) (int64, error) {
	if value, ok := ParseDigits(cell); ok && (int64(value) >= 0 || value == math.MaxUint64) {
		return int64(value), nil
	}
	if isHexadecimal(cell) {
		value, err := strconv.ParseUint(string(cell[2:]), 16, 64)
		if err == nil && (int64(value) >= 0 || value == math.MaxUint64) {
			return int64(value), nil
		}
	}
	number, suffix := cutUnit(cell)
	if len(suffix) > 0 {
		return 0, notWhole(cell)
	}
	return n.scaled(cell, number, 1, true)
}

func isHexadecimal(cell []byte) bool { return len(cell) > 2 && cell[0] == '0' && Upper(cell[1]) == 'X' }

func notWhole(cell []byte) error { return fmt.Errorf("%s is not a whole number", Excerpt(cell)) }

// Size returns the bytes in a cell that counts in units of some bytes, unless it has a unit of its own.
func (n *Notation) Size(cell []byte, unit int64) (int64, error) {
	if len(cell) > 0 && !IsDigit(cell[len(cell)-1]) && !isHexadecimal(cell) {
		number, suffix := cutUnit(cell)
		if own := SizeUnit(string(suffix)); own != 0 {
			return n.scaled(cell, number, own, own <= blockio.SectorSize)
		}
	}
	if unit > blockio.SectorSize && !isHexadecimal(cell) {
		return n.scaled(cell, cell, unit, false)
	}
	count, err := n.Integer(cell)
	if err != nil {
		return 0, err
	}
	return Scale(count, unit)
}

// Scale returns the bytes in a count of units.
func Scale(count, unit int64) (int64, error) {
	if high, low := bits.Mul64(uint64(count), uint64(unit)); count < 0 || high != 0 || int64(low) < 0 {
		return 0, fmt.Errorf("%d is out of range", count)
	}
	return count * unit, nil
}

// scaled returns a number times a unit. If whole is set, the number may have no fraction.
func (n *Notation) scaled(cell, number []byte, unit int64, whole bool) (int64, error) {
	plain, err := n.plain(number, whole)
	if err != nil {
		return 0, err
	}
	value, err := ParseTime(plain, blockio.Time(unit))
	if errors.Is(err, errRounded) {
		return 0, err
	}
	roughly, floatErr := strconv.ParseFloat(string(plain), 64)
	if err != nil || floatErr != nil || whole && roughly != math.Trunc(roughly) {
		return 0, notWhole(cell)
	}
	if math.Abs(roughly)*float64(unit) >= math.MaxInt64 {
		return 0, fmt.Errorf("%s is out of range", Excerpt(cell))
	}
	return int64(value), nil
}

// Time reads a date, a time of day, or a number of units, unless the cell has a unit of its own. It fails with ErrNoUnit if there is none.
func (n *Notation) Time(cell []byte, unit blockio.Time) (blockio.Time, error) {
	point, simple := -1, len(cell) > 0
	for i, b := range cell {
		if b == '.' && point < 0 {
			point = i
		} else if !IsDigit(b) {
			simple = false
			break
		}
	}
	switch {
	case simple && (point < 0 || !couldGroup(cell, point)):
		n.Marks.point = n.Marks.point || point >= 0
	case bytes.IndexByte(cell, ':') > 0:
		return n.calendar.read(cell)
	case isHexadecimal(cell):
		count, err := n.Integer(cell)
		if err != nil {
			return 0, err
		}
		cell = strconv.AppendInt(nil, count, 10)
	default:
		number, suffix := cutUnit(cell)
		if own := TimeUnit(string(suffix)); own != 0 {
			unit = own
		} else if len(suffix) > 0 {
			return 0, fmt.Errorf("%s is not a time", Excerpt(cell))
		}
		plain, err := n.plain(number, unit == blockio.Nanosecond)
		if err != nil {
			return 0, err
		}
		cell = plain
	}
	t, err := ParseTime(cell, unit)
	if err == nil && unit == 0 {
		return 0, ErrNoUnit
	}
	return t, err
}

// Duration is Time for a length of time, in which 00:00:01.5 is not a time of day.
func (n *Notation) Duration(cell []byte, unit blockio.Time) (blockio.Time, error) {
	if bytes.IndexByte(cell, ':') > 0 {
		return new(calendar).read(cell)
	}
	return n.Time(cell, unit)
}

// cutUnit splits a cell after its last digit.
func cutUnit(cell []byte) (number, suffix []byte) {
	end := bytes.LastIndexFunc(cell, unicode.IsDigit)
	if end < 0 {
		return nil, cell
	}
	_, size := utf8.DecodeRune(cell[end:])
	return cell[:end+size], bytes.TrimSpace(bytes.TrimPrefix(cell[end+size:], []byte{'.'}))
}

// couldGroup reports whether a number's only mark could separate thousands, as in 1,234.
func couldGroup(number []byte, mark int) bool {
	return len(number)-mark == 4 && 1 <= mark && mark <= 3 && number[0] != '0'
}

// grouped matches a number with separators between its thousands, which India puts between hundreds of them.
var grouped = regexp.MustCompile(`^([1-9]\d{0,2}(?:(?:,\d{2,3})*,\d{3}|(?:\.\d{3})+|(?:[ '_]\d{3})+))(?:([.,])(\d*))?$`)

// plain rewrites a number with no separators, and a point as its decimal mark. What is no number comes back as it was.
func (n *Notation) plain(number []byte, whole bool) ([]byte, error) {
	if slices.ContainsFunc(number, func(b byte) bool { return b >= utf8.RuneSelf }) {
		// This folds full-width digits and every kind of space.
		number = bytes.Map(func(r rune) rune { return cmp.Or(map[rune]rune{'’': '\'', '−': '-'}[r], r) }, norm.NFKC.Bytes(number))
	}
	digits, _ := cutSign(number)
	sign, at := number[:len(number)-len(digits)], bytes.IndexAny(digits, ".,")
	if at >= 0 && couldGroup(digits, at) && bytes.IndexFunc(digits[at+1:], isNotDigit) < 0 && bytes.IndexFunc(digits[:at], isNotDigit) < 0 {
		switch decimal, err := n.isDecimal(digits[at], whole); {
		case err != nil:
			return nil, fmt.Errorf("%s %w", Excerpt(number), err)
		case decimal && digits[at] == '.':
			return number, nil
		case decimal:
			return slices.Concat(sign, digits[:at], []byte{'.'}, digits[at+1:]), nil
		}
	}
	if parts := grouped.FindSubmatch(digits); parts != nil && (parts[2] == nil || !bytes.Contains(parts[1], parts[2])) {
		n.Marks.point = n.Marks.point || bytes.ContainsRune(parts[1], ',') || string(parts[2]) == "."
		n.Marks.comma = n.Marks.comma || bytes.ContainsRune(parts[1], '.') || string(parts[2]) == ","
		number = slices.Concat(sign, slices.DeleteFunc(bytes.Clone(parts[1]), func(b byte) bool { return !IsDigit(b) }))
		if len(parts[3]) > 0 {
			number = append(append(number, '.'), parts[3]...)
		}
	} else if at >= 0 && digits[at] == ',' && !bytes.ContainsAny(digits[at+1:], ".,") {
		n.Marks.comma = n.Marks.comma || !whole
		number = slices.Concat(sign, digits[:at], []byte{'.'}, digits[at+1:])
	}
	return number, nil
}

func isNotDigit(r rune) bool { return r < '0' || r > '9' }

// ErrUnclearMark is the error for a number such as 1,500 in a file that has not shown its decimal mark.
var ErrUnclearMark = errors.New("could have a decimal mark or a thousands separator; save the numbers without separators, and with decimal points")

// isDecimal decides about a mark that could also separate thousands.
func (n *Notation) isDecimal(mark byte, whole bool) (bool, error) {
	switch {
	case n.Marks.point != n.Marks.comma:
		return n.Marks.point == (mark == '.'), nil
	case n.Marks.point && whole:
		return false, nil
	case n.Marks.point:
		return false, ErrUnclearMark
	case mark == '.':
		return !whole || n.Delimiter != ';' && n.Delimiter != '\t', nil
	case whole || n.Delimiter == ';':
		return !whole, nil
	}
	return false, ErrUnclearMark
}
