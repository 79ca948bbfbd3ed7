package tablefile

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/bitutil"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// Int64Column returns a column of 64-bit integers.
func Int64Column[T any](name string, hints Hint, get func(*T) int64) Column[T] {
	return intColumn(name, hints, arrow.PrimitiveTypes.Int64, get)
}

// Int32Column returns a column of 32-bit integers.
func Int32Column[T any](name string, hints Hint, get func(*T) int32) Column[T] {
	return intColumn(name, hints, arrow.PrimitiveTypes.Int32, get)
}

func intColumn[T any, I int32 | int64](name string, hints Hint, kind arrow.DataType, get func(*T) I) Column[T] {
	field := arrow.Field{Name: name, Type: kind, Nullable: hints&Nullable != 0}
	return Column[T]{field, hints, func() buffer[T] { return &intBuffer[T, I]{field: field, get: get} }}
}

type intBuffer[T any, I int32 | int64] struct {
	field  arrow.Field
	get    func(*T) I
	values []I
	signs  I // negative if any value is
	valid  []byte
}

func (b *intBuffer[T, I]) add(rows []T) {
	values, get, signs := extend(&b.values, len(rows)), b.get, b.signs
	for i := range rows {
		value := get(&rows[i])
		values[i] = value
		signs |= value
	}
	b.signs = signs
}

func (b *intBuffer[T, I]) take() arrow.Array {
	buffers, nulls := []*memory.Buffer{nil, memory.NewBufferBytes(arrow.GetBytes(b.values))}, 0
	if b.field.Nullable && b.signs < 0 {
		b.valid = b.valid[:0]
		clear(extend(&b.valid, (len(b.values)+7)/8))
		for i, value := range b.values {
			if value >= 0 {
				bitutil.SetBit(b.valid, i)
			} else {
				nulls++
			}
		}
		buffers[0] = memory.NewBufferBytes(b.valid)
	}
	data := array.NewData(b.field.Type, len(b.values), buffers, nil, nulls, 0)
	b.values, b.signs = b.values[:0], 0
	return array.MakeFromData(data)
}

// extend lengthens a slice, and returns the new part.
func extend[E any](s *[]E, by int) []E {
	length := len(*s)
	*s = slices.Grow(*s, by)[:length+by]
	return (*s)[length:]
}

// BoolColumn returns a column of truth values.
func BoolColumn[T any](name string, get func(*T) bool) Column[T] {
	field := arrow.Field{Name: name, Type: arrow.FixedWidthTypes.Boolean}
	return Column[T]{field, 0, func() buffer[T] { return &boolBuffer[T]{get: get} }}
}

type boolBuffer[T any] struct {
	get    func(*T) bool
	bits   []byte
	length int
}

func (b *boolBuffer[T]) add(rows []T) {
	clear(extend(&b.bits, (b.length+len(rows)+7)/8-len(b.bits)))
	for i := range rows {
		if b.get(&rows[i]) {
			bitutil.SetBit(b.bits, b.length+i)
		}
	}
	b.length += len(rows)
}

func (b *boolBuffer[T]) take() arrow.Array {
	values := array.NewBoolean(b.length, memory.NewBufferBytes(b.bits), nil, 0)
	b.bits, b.length = b.bits[:0], 0
	return values
}

var dictionaryOfText = &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: arrow.BinaryTypes.String}

// TextColumn returns a column of strings that repeat, such as names. An empty one is null.
func TextColumn[T any](name string, get func(*T) string) Column[T] {
	field := arrow.Field{Name: name, Type: dictionaryOfText, Nullable: true}
	return Column[T]{field, Repeating, func() buffer[T] {
		b := &textBuffer[T]{known: map[string]int32{}, words: array.NewStringBuilder(memory.DefaultAllocator)}
		b.field = arrow.Field{Type: dictionaryOfText.IndexType, Nullable: true}
		b.get = func(row *T) int32 { return b.indexOf(get(row)) }
		return b
	}}
}

// textBuffer makes the dictionary itself, at a fraction of the cost of the Parquet encoder's hashing.
type textBuffer[T any] struct {
	intBuffer[T, int32]
	words  *array.StringBuilder
	known  map[string]int32
	recent [64]knownText
}

type knownText struct {
	text  string
	index int32
}

func (b *textBuffer[T]) indexOf(text string) int32 {
	if text == "" {
		return -1
	}
	recent := &b.recent[(len(text)*7+int(text[len(text)-1]))%len(b.recent)]
	if recent.text != text {
		*recent = knownText{text, b.intern(validUTF8(text))}
	}
	return recent.index
}

func (b *textBuffer[T]) intern(text string) int32 {
	index, found := b.known[text]
	if !found {
		index = int32(len(b.known))
		b.known[text] = index
		b.words.Append(text)
	}
	return index
}

func (b *textBuffer[T]) take() arrow.Array {
	clear(b.known)
	clear(b.recent[:])
	return array.NewDictionaryArray(dictionaryOfText, b.intBuffer.take(), b.words.NewArray())
}

// spellOut turns a dictionary of text into plain strings.
func spellOut(column *array.Dictionary) arrow.Array {
	words, builder := column.Dictionary().(*array.String), array.NewStringBuilder(memory.DefaultAllocator)
	builder.Reserve(column.Len())
	for i := range column.Len() {
		if column.IsNull(i) {
			builder.AppendNull()
		} else {
			builder.Append(words.Value(column.GetValueIndex(i)))
		}
	}
	return builder.NewArray()
}

// validUTF8 spells stray bytes as \xff. The kernel cuts a process's name at 15
// bytes, even within a character, and readers refuse a file that holds the result.
func validUTF8(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&out, `\x%02x`, text[0])
		} else {
			out.WriteString(text[:size])
		}
		text = text[size:]
	}
	return out.String()
}
