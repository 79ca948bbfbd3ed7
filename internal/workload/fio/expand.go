package fio

import (
	"errors"
	"fmt"
	"math"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
)

var variable = regexp.MustCompile(`\$\{[^}]*\}|\$(pagesize|ncpus|mb_memory)`)

// expand replaces ${NAME} from the environment, and fio's own keywords. It
// returns the first that has no value, which fio would silently leave empty.
func expand(text string) (expanded, missing string) {
	return variable.ReplaceAllStringFunc(text, func(name string) string {
		switch name {
		case "$pagesize":
			return "4096"
		case "$ncpus":
			return strconv.Itoa(runtime.NumCPU())
		}
		value, found := os.LookupEnv(strings.Trim(name, "${}"))
		if (!found || name == "$mb_memory") && missing == "" {
			missing = name
		}
		return value
	}), missing
}

// calculation evaluates arithmetic such as (4k * 2 + 512).
type calculation struct {
	rest string
	// unit returns the factor for the letters after a number.
	unit  func(suffix string) (float64, bool)
	depth int
	err   error
}

func isArithmetic(text string) bool {
	return strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")")
}

func calculate(text string, unit func(string) (float64, bool)) (int64, error) {
	c := calculation{rest: strings.ToLower(text), unit: unit}
	result := c.sum()
	switch {
	case c.err != nil || strings.TrimSpace(c.rest) != "":
		return 0, fmt.Errorf("the arithmetic makes no sense at %.20q", c.rest)
	case math.IsNaN(result) || math.Abs(result) > maxBytes:
		return 0, errors.New("the arithmetic divides by zero, or its result is too large")
	}
	return int64(result), nil
}

// take consumes the next character if it is one of some, and returns it or 0.
func (c *calculation) take(characters string) byte {
	c.rest = strings.TrimSpace(c.rest)
	if c.err != nil || c.rest == "" || strings.IndexByte(characters, c.rest[0]) < 0 {
		return 0
	}
	taken := c.rest[0]
	c.rest = c.rest[1:]
	return taken
}

func (c *calculation) sum() float64 {
	for total := c.product(); ; {
		switch c.take("+-") {
		case '+':
			total += c.product()
		case '-':
			total -= c.product()
		default:
			return total
		}
	}
}

func (c *calculation) product() float64 {
	for total := c.power(); ; {
		switch c.take("*/%") {
		case '*':
			total *= c.power()
		case '/':
			total /= c.power()
		case '%':
			total = math.Mod(total, c.power())
		default:
			return total
		}
	}
}

func (c *calculation) power() float64 {
	const deepest = 100
	defer func() { c.depth-- }()
	if c.depth++; c.depth > deepest {
		c.err = strconv.ErrRange
	}
	if c.take("-") != 0 {
		return -c.power()
	}
	base := c.operand()
	if c.take("^") != 0 {
		return math.Pow(base, c.power())
	}
	return base
}

var literal = regexp.MustCompile(`^(?:(0x[0-9a-f]+)|([0-9]+\.?[0-9]*|\.[0-9]+) ?([a-z]*))`)

func (c *calculation) operand() float64 {
	if c.take("(") != 0 {
		inner := c.sum()
		if c.take(")") == 0 {
			c.err = strconv.ErrSyntax
		}
		return inner
	}
	match := literal.FindStringSubmatch(c.rest)
	if match == nil || c.err != nil {
		c.err = strconv.ErrSyntax
		return 0
	}
	digits := match[2]
	if match[1] != "" {
		digits = match[1] + "p0"
	}
	number, err := strconv.ParseFloat(digits, 64)
	factor, known := c.unit(match[3])
	if err != nil || !known {
		c.err = strconv.ErrSyntax
		return 0
	}
	c.rest = c.rest[len(match[0]):]
	return number * factor
}
