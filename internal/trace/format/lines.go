package format

import (
	"errors"
	"io"

	"blksim/blktrace"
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
	splitter text.Splitter
}

func (t *textRows) parse(line []byte, row *table.Row) error {
	if len(line) == 0 {
		return text.ErrNotRecord
	}
	*row = table.NewRow()
	return t.parser.parse(t.splitter.Split(line), row)
}

func (t *textRows) Read(rows []table.Row) (int, error) {
	n := 0
	parse := func(line []byte) error {
		err := t.parse(line, &rows[n])
		if errors.Is(err, table.ErrNoLength) {
			t.lines.Tally.EmptyRows++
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
