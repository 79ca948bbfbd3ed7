package table

import (
	"fmt"
	"strconv"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/text"
)

// ParseOp reads an operation's name or initial.
func ParseOp(word []byte) (blockio.Op, bool) {
	switch {
	case text.IsAny(word, "read", "r"):
		return blockio.Read, true
	case text.IsAny(word, "write", "w"):
		return blockio.Write, true
	case text.IsAny(word, "discard", "d", "trim", "t", "unmap"):
		return blockio.Discard, true
	case text.IsAny(word, "flush", "f", "sync", "datasync"):
		return blockio.Flush, true
	}
	return 0, false
}

// SetOp takes a name, or the kernel's flag letters.
func SetOp(row *Row, word []byte) error {
	var ok bool
	if row.Op, ok = ParseOp(word); ok {
		return nil
	}
	const longestFlags = 6
	e := blktrace.Event{Bytes: blockio.SectorSize}
	if e.Category, ok = ParseFlagLetters(word); !ok || len(word) > longestFlags || e.Category&blktrace.Passthrough != 0 {
		return fmt.Errorf("%s is not an operation such as read, write, R or W", text.Excerpt(word))
	}
	ResolveNoData(&e)
	row.Op, row.Flags = e.Op(), e.Flags()
	return nil
}

func setBoolean(row *Row, c *Column, word []byte) error {
	set := text.IsAny(word, "true", "1", "1.0", "yes", "t")
	switch {
	case !set && !text.IsAny(word, "false", "0", "0.0", "no", "f"):
		return fmt.Errorf("%s is not true, false, 1 or 0", text.Excerpt(word))
	case c.Role != Flag && set == (c.Role == IsWrite):
		row.Op = blockio.Write
	case set:
		row.Flags |= c.flag
	}
	return nil
}

// setDiskSimFlags reads a hexadecimal set of bits.
func setDiskSimFlags(row *Row, word []byte) error {
	const read = 0x1
	flags, err := strconv.ParseUint(strings.TrimPrefix(string(word), "0x"), 16, 32)
	if err != nil {
		return fmt.Errorf("%s is not a hexadecimal number", text.Excerpt(word))
	}
	if flags&read == 0 {
		row.Op = blockio.Write
	}
	return nil
}

// NoData stands for the letter N, in a bit that the kernel does not use.
const NoData blktrace.Category = 1 << 31

// ParseFlagLetters reads the kernel's flags, such as FWFS.
func ParseFlagLetters(word []byte) (category blktrace.Category, ok bool) {
	afterOp := false
	for i, letter := range word {
		switch text.Upper(letter) {
		case 'F':
			if afterOp {
				category |= blktrace.FUA
			} else {
				category |= blktrace.Flush
			}
		case 'R':
			afterOp = true
		case 'W':
			category, afterOp = category|blktrace.Write, true
		case 'D':
			category, afterOp = category|blktrace.Write|blktrace.Discard, true
		case 'N':
			category, afterOp = category|NoData, true
		case 'B':
			category |= blktrace.Flush
		case 'S':
			category |= blktrace.Sync
		case 'A':
			category |= blktrace.Readahead
		case 'M':
			category |= blktrace.Meta
		case 'E', 'U': // Secure erase and atomic write replay as the plain operation.
		case 'Z':
			if category&blktrace.Write != 0 {
				category |= blktrace.Discard // Write-zeroes.
				continue
			}
			if i+1 < len(word) && text.Upper(word[i+1]) == 'A' {
				rest, ok := ParseFlagLetters(append([]byte{'W'}, word[i+2:]...))
				return category | rest | blktrace.ZoneAppend, ok
			}
			return blktrace.Passthrough, true
		default:
			return 0, false
		}
	}
	return category, afterOp || category&blktrace.Flush != 0
}

// ResolveNoData turns an N with a length, which is how the kernel prints write-zeroes, into a discard: neither carries data.
func ResolveNoData(e *blktrace.Event) {
	if e.Category&NoData != 0 && e.Bytes > 0 {
		e.Category |= blktrace.Write | blktrace.Discard
	}
	e.Category &^= NoData
}
