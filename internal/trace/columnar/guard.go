package columnar

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strings"

	flatbuffers "github.com/google/flatbuffers/go"

	"blksim/internal/trace/files"
)

// arrowGuard passes on an Arrow stream after checking each message's header. The
// library allocates whatever a count there says, and running out of memory cannot be recovered from.
type arrowGuard struct {
	source io.Reader
	header bytes.Buffer
	// body is how much of the current message is still to come from source.
	body int64
	// kind is the current message's, or 0 at the end.
	kind byte
}

const largestHeader = 16 << 20

var errArrowHeader = errors.New("a message header is corrupt")

func (g *arrowGuard) Read(p []byte) (int, error) {
	if g.header.Len() == 0 && g.body <= 0 {
		if err := g.readHeader(); err != nil {
			return 0, err
		}
	}
	if g.header.Len() > 0 {
		return g.header.Read(p)
	}
	n, err := g.source.Read(p[:min(int64(len(p)), g.body)])
	g.body -= int64(n)
	return n, err
}

func (g *arrowGuard) readHeader() error {
	const prefixSize = 8
	g.header.Reset()
	g.kind = 0
	// Every writer ends its stream with a mark, so a stream without one was cut.
	if _, err := io.CopyN(&g.header, g.source, prefixSize); err != nil {
		return cutIfEnded(err)
	}
	size := int64(binary.LittleEndian.Uint32(g.header.Bytes()[4:]))
	if !bytes.HasPrefix(g.header.Bytes(), []byte(arrowStreamMagic)) || size > largestHeader {
		return errArrowHeader
	} else if size == 0 {
		return nil
	}
	if _, err := io.CopyN(&g.header, g.source, size); err != nil {
		return cutIfEnded(err)
	}
	content := g.header.Bytes()[prefixSize:]
	message := flatTable{flatbuffers.Table{Bytes: content, Pos: flatbuffers.GetUOffsetT(content)}}
	if budget := len(content); !message.isSoundMessage(&budget) {
		return errArrowHeader
	}
	g.body, g.kind = message.GetInt64Slot(slot(messageBodyLength), 0), message.GetByteSlot(slot(messageKind), 0)
	return nil
}

// putDictionariesFirst is for a stream whose schema has been read. Polars writes a file's
// dictionaries after its rows, and then the rest is copied aside to be read in the order of a stream.
func (g *arrowGuard) putDictionariesFirst(set *files.Set) error {
	if err := g.readHeader(); err != nil || g.kind != kindBatch {
		return err
	}
	rest, err := set.Store(io.MultiReader(&g.header, g.source))
	if err != nil {
		return err
	}
	const mostDictionaries = 1 << 16
	var parts []io.Reader
	var rows int64
	for at := int64(0); len(parts) < mostDictionaries; {
		probe := arrowGuard{source: io.NewSectionReader(rest, at, rest.Size()-at)}
		if err = probe.readHeader(); err != nil || probe.kind == 0 || probe.body < 0 || probe.body > rest.Size() {
			break
		}
		size := int64(probe.header.Len()) + probe.body
		if probe.kind == kindDictionary {
			parts = append(parts, io.NewSectionReader(rest, at, size))
		} else {
			rows = at + size
		}
		at += size
	}
	end := strings.NewReader(arrowStreamMagic + "\x00\x00\x00\x00")
	g.source, g.body = io.MultiReader(append(parts, io.NewSectionReader(rest, 0, rows), end)...), 0
	return err
}

func cutIfEnded(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// Positions of fields, and kinds of message, in Arrow's Message.fbs and Schema.fbs.
const (
	messageKind, messageHeader, messageBodyLength, messageMetadata = 1, 2, 3, 4
	kindSchema, kindDictionary, kindBatch                          = 1, 2, 3
	schemaFields, schemaMetadata                                   = 1, 2
	fieldChildren, fieldMetadata                                   = 5, 6
	dictionaryBatch, batchBufferCounts                             = 1, 4
)

func slot(field int) flatbuffers.VOffsetT { return flatbuffers.VOffsetT(4 + 2*field) }

// flatTable is part of a header. A budget of the header's size limits its items, which each take more than a byte.
type flatTable struct{ flatbuffers.Table }

func (t flatTable) at(position flatbuffers.UOffsetT) flatTable {
	return flatTable{flatbuffers.Table{Bytes: t.Bytes, Pos: t.Indirect(position)}}
}

func (t flatTable) child(field int) flatTable {
	return t.at(t.Pos + flatbuffers.UOffsetT(t.Offset(slot(field))))
}

// vector returns where a field's items start and their number, and charges them to the budget.
func (t flatTable) vector(field int, budget *int) (start, length flatbuffers.UOffsetT) {
	offset := flatbuffers.UOffsetT(t.Offset(slot(field)))
	if offset == 0 {
		return 0, 0
	}
	if *budget -= t.VectorLen(offset); *budget < 0 {
		return 0, 0
	}
	return t.Vector(offset), flatbuffers.UOffsetT(t.VectorLen(offset))
}

func (t flatTable) isSoundMessage(budget *int) bool {
	t.vector(messageMetadata, budget)
	switch header := t.child(messageHeader); t.GetByteSlot(slot(messageKind), 0) {
	case kindSchema:
		header.chargeFields(schemaFields, schemaMetadata, budget, 0)
	case kindDictionary:
		header.child(dictionaryBatch).chargeBuffers(budget)
	case kindBatch:
		header.chargeBuffers(budget)
	}
	return *budget >= 0
}

func (t flatTable) chargeFields(fields, metadata int, budget *int, depth int) {
	const deepest = 64
	if t.vector(metadata, budget); depth > deepest {
		*budget = -1
	}
	start, length := t.vector(fields, budget)
	for i := range length {
		t.at(start+i*flatbuffers.SizeUOffsetT).chargeFields(fieldChildren, fieldMetadata, budget, depth+1)
	}
}

func (t flatTable) chargeBuffers(budget *int) {
	start, length := t.vector(batchBufferCounts, budget)
	for i := range length {
		*budget -= int(min(t.GetUint64(start+i*flatbuffers.SizeInt64), uint64(len(t.Bytes))))
	}
}

// withFramedSchema gives a file's first message the mark and length that Polars leaves out. It runs up to the next mark.
func withFramedSchema(file io.Reader) io.Reader {
	var schema []byte
	for word := make([]byte, len(arrowStreamMagic)); len(schema) <= largestHeader; schema = append(schema, word...) {
		if n, err := io.ReadFull(file, word); err != nil {
			return bytes.NewReader(append(schema, word[:n]...))
		}
		if string(word) != arrowStreamMagic || len(schema)%8 != 0 {
			continue
		}
		if len(schema) > 0 {
			schema = append(binary.LittleEndian.AppendUint32([]byte(arrowStreamMagic), uint32(len(schema))), schema...)
		}
		return io.MultiReader(bytes.NewReader(append(schema, word...)), file)
	}
	return bytes.NewReader(schema)
}
