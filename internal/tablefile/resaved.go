package tablefile

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A spreadsheet that saves a CSV file again may change its encoding, line ends, separator and spelling of numbers.

var columnName = regexp.MustCompile(`^[a-z0-9_]+$`)

func decodeCSV(content io.Reader, each rowFunc) error {
	reader := newCSVReader(content)
	names, err := reader.Read()
	if errors.Is(err, io.EOF) {
		return errors.New("the file is empty")
	}
	for len(names) > 1 && names[len(names)-1] == "" {
		names = names[:len(names)-1]
	}
	for _, name := range names {
		if !columnName.MatchString(name) {
			return fmt.Errorf("line 1: %.30q is not a column's name; did another program save the file in its own way?", name)
		}
	}
	for err == nil {
		var cells []string
		if cells, err = reader.Read(); errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil || !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }) {
			continue
		}
		for i, cell := range cells {
			if !utf8.ValidString(cell) {
				cell, _ = charmap.Windows1252.NewDecoder().String(cell) // Every byte has a meaning there.
			}
			cells[i] = UnescapeCSV(cell)
		}
		err = each(names, cells[:len(names)])
	}
	return err
}

// newCSVReader takes the encoding from a byte order mark, and the separator and line end from the heading.
func newCSVReader(content io.Reader) *csv.Reader {
	const longestHeading = 1 << 16
	buffered := bufio.NewReaderSize(transform.NewReader(content, unicode.BOMOverride(transform.Nop)), longestHeading)
	head, _ := buffered.Peek(longestHeading)
	heading, rest := string(head), ""
	if end := strings.IndexAny(heading, "\r\n"); end >= 0 {
		heading, rest = heading[:end], heading[end:]
	}
	var source io.Reader = buffered
	if strings.HasPrefix(rest, "\r") && !strings.HasPrefix(rest, "\r\n") {
		source = returnsAsNewlines{buffered}
	}
	if strings.HasPrefix(heading, "sep=") {
		_, _ = buffered.Discard(len(heading)) // Cannot fail: the bytes are buffered.
	}
	reader := csv.NewReader(source)
	if at := strings.IndexAny(heading, ",;\t"); at >= 0 {
		reader.Comma = rune(heading[at])
	}
	return reader
}

type returnsAsNewlines struct{ io.Reader }

func (r returnsAsNewlines) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	for i, b := range p[:n] {
		if b == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}

var (
	trueWords  = []string{"true", "1", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"}
	falseWords = []string{"false", "0", "falsch", "faux", "falso", "onwaar"}
)

// ParseBool reads a truth value, also as spreadsheets write it in the larger European languages.
func ParseBool(cell string) (bool, error) {
	word := strings.ToLower(cell)
	if truth := slices.Contains(trueWords, word); truth || slices.Contains(falseWords, word) {
		return truth, nil
	}
	return false, strconv.ErrSyntax
}

// parseFloat also takes a decimal comma. It takes no thousands separator, which could not be told from one.
func parseFloat(cell string) (float64, error) {
	x, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	if err == nil && (math.IsNaN(x) || math.IsInf(x, 0)) {
		err = strconv.ErrSyntax
	}
	return x, err
}

var (
	thousands = regexp.MustCompile(`^-?[1-9]\d{0,2}((,\d{3})+|(\.\d{3})+|([ '\x{a0}\x{202f}]\d{3})+)$`)
	// A thousand in one country is 1 to three places in another.
	ambiguous = regexp.MustCompile(`^-?\d+[.,]000$`)
	notDigit  = regexp.MustCompile(`[^-\d]`)
)

// parseInt also takes thousands separators, and the form 1.23457E+11 to which spreadsheets round a long number.
func parseInt(cell string, bits int) (int64, error) {
	n, err := strconv.ParseInt(cell, 10, bits)
	switch {
	case err == nil || ambiguous.MatchString(cell):
		return n, err
	case thousands.MatchString(cell):
		return strconv.ParseInt(notDigit.ReplaceAllString(cell, ""), 10, bits)
	}
	x, err := parseFloat(cell)
	if err != nil {
		return 0, err
	}
	return strconv.ParseInt(strconv.FormatFloat(x, 'f', -1, 64), 10, bits)
}
