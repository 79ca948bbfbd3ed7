//go:build linux

// Package tracefs reads the kernel's tracepoints through a tracing instance of its own.
//
// An instance is a folder under tracefs with its own buffers and switches, so other
// tracers never notice it. Each CPU's buffer is read as pages of binary records, and
// a [Format], which the kernel publishes for each tracepoint, says where the fields lie.
package tracefs

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"regexp"
	"strconv"
)

var native = binary.NativeEndian

// Field is a place in a record. The zero value stands for a field that this kernel lacks, and reads as zero.
type Field struct{ offset, size int }

// Exists reports whether the kernel has the field.
func (f Field) Exists() bool { return f.size > 0 }

// Bytes returns the field's part of a record, or nothing if the record is too short.
func (f Field) Bytes(record []byte) []byte {
	if f.offset+f.size > len(record) {
		return nil
	}
	return record[f.offset : f.offset+f.size]
}

// Text returns a character array up to its terminator.
func (f Field) Text(record []byte) []byte {
	text := f.Bytes(record)
	if end := bytes.IndexByte(text, 0); end >= 0 {
		return text[:end]
	}
	return text
}

// Uint returns an integer field.
func (f Field) Uint(record []byte) uint64 {
	switch b := f.Bytes(record); len(b) {
	case 4:
		return uint64(native.Uint32(b))
	case 8:
		return native.Uint64(b)
	case 2:
		return uint64(native.Uint16(b))
	case 1:
		return uint64(b[0])
	}
	return 0
}

// Format is the layout of one tracepoint's records, or of a page's header.
type Format struct {
	// ID is the number that starts each of the tracepoint's records.
	ID     uint16
	fields map[string]Field
}

var (
	idLine    = regexp.MustCompile(`(?m)^ID: *(\d+)$`)
	fieldLine = regexp.MustCompile(`field:[^;\n]*?(\w+)(?:\[[^;\n]*\])?;\s*offset:(\d{1,7});\s*size:(\d{1,7});`)
)

// ParseFormat reads the text of a format file.
func ParseFormat(text []byte) (Format, error) {
	format := Format{fields: map[string]Field{}}
	if found := idLine.FindSubmatch(text); found != nil {
		id, err := strconv.ParseUint(string(found[1]), 10, 16)
		if err != nil {
			return format, fmt.Errorf("the ID %s is out of range", found[1])
		}
		format.ID = uint16(id)
	}
	for _, found := range fieldLine.FindAllSubmatch(text, -1) {
		offset, _ := strconv.Atoi(string(found[2])) // The pattern admits only short numbers.
		size, _ := strconv.Atoi(string(found[3]))
		format.fields[string(found[1])] = Field{offset, size}
	}
	if len(format.fields) == 0 {
		return format, errors.New("describes no fields")
	}
	return format, nil
}

// Field finds a field by name.
func (f Format) Field(name string) Field { return f.fields[name] }

// Require checks that the format has all the named fields.
func (f Format) Require(names ...string) error {
	for _, name := range names {
		if !f.Field(name).Exists() {
			return fmt.Errorf("has no field %q", name)
		}
	}
	return nil
}
