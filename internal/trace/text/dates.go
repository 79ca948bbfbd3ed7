package text

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"blksim/blockio"
)

const day = 24 * 3600 * blockio.Second

// calendar reads dates and times of day. Only the differences between them matter,
// so whether 01/02 is in January need not be known until the date changes.
type calendar struct {
	// text is the latest date as written, and midnight its start.
	text     string
	midnight blockio.Time

	// first and second are the numbers of the latest date that could be either way round.
	first, second, year int
	order               dateOrder
	// shift keeps times continuous with those that were read before the order was known.
	shift blockio.Time

	// latest is the last time that had no date, counting the days that have passed.
	latest  blockio.Time
	started bool
}

type dateOrder uint8

const (
	orderUnknown dateOrder = iota
	monthFirst
	dayFirst
)

// dateAndTime has the date, hours, minutes, seconds, AM or PM, the zone's sign, hours and minutes, and a year that comes last.
var dateAndTime = regexp.MustCompile(`(?i)^(.*?)[t ,_]*(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?` +
	`\s*(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?(?: utc)?( \d{4})?$`)

func (c *calendar) read(cell []byte) (blockio.Time, error) {
	if len(cell) > len(time.DateTime) && cell[10] == 'T' {
		if date, err := time.Parse(time.RFC3339Nano, string(cell)); err == nil {
			return blockio.Time(date.UnixNano()), nil
		}
	}
	parts := dateAndTime.FindSubmatch(norm.NFKC.Bytes(cell))
	if parts == nil {
		return 0, notADate(cell)
	}
	number := func(i int) blockio.Time {
		n, _ := ParseDigits(parts[i]) // What is absent is 0.
		return blockio.Time(n)
	}
	hours, minutes := number(2), number(3)
	seconds, _ := ParseTime(bytes.Replace(parts[4], []byte{','}, []byte{'.'}, 1), blockio.Second) // As above.
	if hours > 24 || minutes > 59 || seconds > 61*blockio.Second || len(parts[1]) == 0 && parts[4] == nil {
		return 0, notADate(cell)
	}
	if parts[5] != nil {
		if hours %= 12; Upper(parts[5][0]) == 'P' {
			hours += 12
		}
	}
	zone := number(7)*60 + number(8)
	if string(parts[6]) == "-" {
		zone = -zone
	}
	t := (hours*60+minutes-zone)*60*blockio.Second + seconds
	if len(parts[1]) == 0 {
		return c.afterMidnights(t), nil
	}
	if date := string(parts[1]) + string(parts[9]); date != c.text {
		midnight, err := c.readDate(date)
		if err != nil {
			return 0, fmt.Errorf("%s %w", Excerpt(cell), err)
		}
		c.text, c.midnight = date, midnight
	}
	return c.midnight + t, nil
}

var errNotADate = errors.New("is not a time, or a date and time such as 2024-01-31 10:00:00.5")

func notADate(cell []byte) error { return fmt.Errorf("%s %w", Excerpt(cell), errNotADate) }

// afterMidnights puts a time of day on the day that is nearest to the time before it.
func (c *calendar) afterMidnights(t blockio.Time) blockio.Time {
	if c.started {
		t += blockio.Time(math.Round(float64(c.latest-t)/float64(day))) * day
	}
	c.latest, c.started = t, true
	return t
}

var dateWords = regexp.MustCompile(`\d+|\pL+`)

func (c *calendar) readDate(date string) (blockio.Time, error) {
	var numbers []int
	month, yearFirst := 0, false
	for _, word := range dateWords.FindAllString(strings.ToLower(date), -1) {
		if n, err := strconv.Atoi(word); err == nil {
			yearFirst = yearFirst || len(numbers) == 0 && len(word) == 4
			numbers = append(numbers, n)
		} else if at := strings.Index("jan feb mar apr may jun jul aug sep oct nov dec", word[:min(len(word), 3)]); len(word) >= 3 && at >= 0 {
			month = at/4 + 1
		}
	}
	switch {
	case len(numbers) == 1 && strings.Contains(strings.ToLower(date), "day") && month == 0:
		return blockio.Time(numbers[0]) * day, nil // pandas writes a duration as "0 days 00:00:01.5".
	case month != 0 && len(numbers) == 2 && yearFirst:
		return midnightOf(numbers[0], month, numbers[1])
	case month != 0 && len(numbers) == 2:
		return midnightOf(numbers[1], month, numbers[0])
	case month != 0 || len(numbers) != 3:
		return 0, errNotADate
	case yearFirst:
		return midnightOf(numbers[0], numbers[1], numbers[2])
	case strings.Contains(date, "."):
		return midnightOf(numbers[2], numbers[1], numbers[0])
	}
	return c.readEitherWay(numbers[0], numbers[1], numbers[2])
}

// readEitherWay reads a date such as 01/02/2024. Where the date changes, it is the reading that moves by days rather than months.
func (c *calendar) readEitherWay(first, second, year int) (blockio.Time, error) {
	american, americanErr := midnightOf(year, first, second)
	european, europeanErr := midnightOf(year, second, first)
	if c.order == orderUnknown {
		americanBefore, _ := midnightOf(c.year, c.first, c.second) // Both were dates, or there was none.
		europeanBefore, _ := midnightOf(c.year, c.second, c.first)
		isNear := func(a, b blockio.Time) bool { return max(a-b, b-a) < 12*day }
		switch {
		case europeanErr != nil:
			c.order = monthFirst
		case americanErr != nil:
			c.order = dayFirst
		case c.first == 0 || first == c.first && second == c.second && year == c.year:
			c.first, c.second, c.year = first, second, year
			return american, nil
		case isNear(american, americanBefore) == isNear(european, europeanBefore):
			return 0, errors.New("could have the day or the month first; write dates as 2024-01-31")
		case isNear(american, americanBefore):
			c.order = monthFirst
		default:
			c.order = dayFirst
		}
		if c.order == dayFirst {
			c.shift = americanBefore - europeanBefore
		}
	}
	if c.order == dayFirst {
		return european + c.shift, europeanErr
	}
	return american, americanErr
}

func midnightOf(year, month, dayOfMonth int) (blockio.Time, error) {
	if year < 100 {
		year += 2000
	}
	date := time.Date(year, time.Month(month), dayOfMonth, 0, 0, 0, 0, time.UTC)
	if year < 1700 || year > 2200 || int(date.Month()) != month || date.Day() != dayOfMonth {
		return 0, errNotADate
	}
	return blockio.Time(date.UnixNano()), nil
}
