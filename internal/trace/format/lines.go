package format

import (
	"bytes"
	"errors"
	"io"
	"regexp"

	"blksim/blktrace"
	"blksim/internal/trace/health"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

// eventParser reads one line of an event format into a zeroed event.
type eventParser interface {
	parse(line []byte, e *blktrace.Event) error
}

// textEvents is the events of a text file.
type textEvents struct {
	lines  *text.LineReader
	parser eventParser
}

func (t *textEvents) Read(events []blktrace.Event) (int, error) {
	n := 0
	parse := func(line []byte) error {
		events[n] = blktrace.Event{}
		return t.parser.parse(line, &events[n])
	}
	for ; n < len(events); n++ {
		if err := t.lines.ParseNext(parse); errors.Is(err, io.EOF) && n > 0 {
			break
		} else if err != nil {
			return 0, err
		}
	}
	return n, nil
}

// rowParser reads one line of a row format into a row that table.NewRow has prepared.
type rowParser interface {
	parse(line *text.Fields, row *table.Row) error
}

// textRows is the rows of a text file.
type textRows struct {
	lines    *text.LineReader
	parser   rowParser
	splitter *text.Splitter
	tally    *health.Tally
}

func (t *textRows) parse(line []byte, row *table.Row) error {
	if len(line) == 0 {
		return text.ErrNotRecord
	}
	*row = table.NewRow()
	fields := t.splitter.Split(line)
	if len(fields.Values) == 0 {
		return text.ErrNotRecord
	}
	err := t.parser.parse(fields, row)
	if err == nil || errors.Is(err, text.ErrNotRecord) || text.IsDigit(line[0]) {
		return err
	}
	if lost := lostSamples.FindSubmatch(line); lost != nil {
		t.tally.ReportLost(lost[1])
		return text.ErrNotRecord
	}
	if totalRow.Match(line) || blkparseSummary.Match(line) || bytes.HasPrefix(line, []byte("sep=")) {
		return text.ErrNotRecord
	}
	return err
}

var (
	lostSamples = regexp.MustCompile(`(?i)^(?:possibly |warning: cpu:\d+ \[)?lost (\d+) (?:samples|events)`)
	totalRow    = regexp.MustCompile(`(?i)^[\s,;|"]*((grand |sub)?totals?|sum|summe|gesamt|average|mean|count)\b`)
)

func (t *textRows) Read(rows []table.Row) (int, error) {
	n := 0
	parse := func(line []byte) error {
		err := t.parse(line, &rows[n])
		if errors.Is(err, table.ErrNoLength) {
			t.tally.EmptyRows++
		}
		return err
	}
	for ; n < len(rows); n++ {
		if err := t.lines.ParseNext(parse); errors.Is(err, io.EOF) && n > 0 {
			break
		} else if err != nil {
			return 0, err
		}
	}
	return n, nil
}
