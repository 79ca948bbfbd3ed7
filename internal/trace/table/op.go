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
	if e.Category, ok = ParseFlagLetters(word); ok && len(word) <= longestFlags && e.Category&blktrace.Passthrough == 0 && !hasTwoOps(word) {
		ResolveNoData(&e)
		row.Op, row.Flags = e.Op(), e.Flags()
		return nil
	}
	// This takes READ(10), DiskWrite and REQ_OP_DISCARD.
	name := strings.TrimRight(text.Simplify(word), "0123456789")
	if row.Op, ok = opsByName[strings.TrimPrefix(strings.TrimPrefix(name, "disk"), "reqop")]; ok {
		return nil
	}
	if text.IsAny(word, "0", "1") {
		return fmt.Errorf("%s is not an operation; for 0 and 1, map the column as is_write or is_read", text.Excerpt(word))
	}
	return fmt.Errorf("%s is not an operation such as read, write, R, W or the SCSI opcode 2a", text.Excerpt(word))
}

func hasTwoOps(letters []byte) bool {
	count := 0
	for _, letter := range letters {
		count += strings.Count("RWDN", string(rune(text.Upper(letter))))
	}
	return count > 1
}

var opsByName = map[string]blockio.Op{
	"read": blockio.Read, "rd": blockio.Read, "write": blockio.Write, "wr": blockio.Write,
	"discard": blockio.Discard, "trim": blockio.Discard, "unmap": blockio.Discard, "writesame": blockio.Discard, "writezeroes": blockio.Discard,
	"flush": blockio.Flush, "synchronizecache": blockio.Flush,
}

// opsByOpcode has the SCSI commands that are block I/O, in each of their lengths.
var opsByOpcode = map[uint64]blockio.Op{
	0x08: blockio.Read, 0x28: blockio.Read, 0xa8: blockio.Read, 0x88: blockio.Read,
	0x0a: blockio.Write, 0x2a: blockio.Write, 0xaa: blockio.Write, 0x8a: blockio.Write,
	0x2e: blockio.Write, 0xae: blockio.Write, 0x8e: blockio.Write,
	0x35: blockio.Flush, 0x91: blockio.Flush,
	0x41: blockio.Discard, 0x42: blockio.Discard, 0x93: blockio.Discard,
}

// setOp is SetOp, but also takes a SCSI opcode in hexadecimal.
func (t *Table) setOp(row *Row, word []byte) error {
	if len(word) == 0 || len(word) > len("0x2a") || !text.IsDigit(word[0]) && text.Upper(word[0]) != 'A' {
		return SetOp(row, word)
	}
	digits, marked := strings.CutPrefix(strings.ToLower(string(word)), "0x")
	code, err := strconv.ParseUint(digits, 16, 8)
	op, isIO := opsByOpcode[code]
	// A WRITE(10) in decimal is 42, which in hexadecimal is UNMAP.
	switch sure := marked || t.sawOpcode; {
	case err != nil:
	case isIO && (sure || len(digits) == 2 && op != blockio.Discard):
		row.Op, t.sawOpcode = op, true
		return nil
	case len(digits) == 2 && (sure || code == 0 || code == 0x12 || code == 0x25):
		return ErrNoLength // Such as the INQUIRY that a trace starts with.
	}
	return SetOp(row, word)
}

func setBoolean(row *Row, c *Column, word []byte) error {
	// A spreadsheet saves these in its own language.
	set := text.IsAny(word, "true", "1", "1.0", "yes", "t", "y", "wahr", "vrai", "verdadero", "vero", "waar")
	switch {
	case !set && !text.IsAny(word, "false", "0", "0.0", "no", "f", "n", "falsch", "faux", "falso", "onwaar"):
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
	flags, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(string(word)), "0x"), 16, 32)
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
