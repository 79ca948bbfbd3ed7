package columnar

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	flatbuffers "github.com/google/flatbuffers/go"
)

// arrowGuard passes on an Arrow stream after checking each message's header. The
// library allocates whatever a count there says, and running out of memory cannot be recovered from.
type arrowGuard struct {
	source io.Reader
	header bytes.Buffer
	// body is how much of the current message is still to come from source.
	body int64
}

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
	const prefixSize, largestHeader = 8, 16 << 20
	g.header.Reset()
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
	g.body = message.GetInt64Slot(slot(messageBodyLength), 0)
	return nil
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
