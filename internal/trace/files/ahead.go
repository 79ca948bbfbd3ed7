package files

import (
	"context"
	"io"
)

const (
	chunksAhead = 4
	// Handing a chunk over may wake another core, so chunks are as large as the memory for all files together allows.
	smallestChunk, largestChunk, allChunks = 1 << 10, 256 << 10, 16 << 20
)

// aheadReader reads its source on a goroutine of its own, so that each of a capture's files is decompressed on any free core.
type aheadReader struct {
	full, empty   chan []byte
	chunk, unread []byte
	// err is set before full is closed.
	err error
}

// readAhead reads from source until that fails or the set is closed.
func (f *Set) readAhead(source io.Reader) io.Reader {
	a := &aheadReader{full: make(chan []byte, chunksAhead), empty: make(chan []byte, chunksAhead)}
	for range chunksAhead {
		a.empty <- nil
	}
	size := min(max(allChunks/chunksAhead/f.files, smallestChunk), largestChunk)
	f.readers.Go(func() { a.run(f.ctx, source, size) })
	return a
}

func (a *aheadReader) run(ctx context.Context, source io.Reader, size int) {
	defer close(a.full)
	for a.err == nil {
		select {
		case <-ctx.Done():
			a.err = ctx.Err()
		case chunk := <-a.empty:
			if chunk == nil {
				chunk = make([]byte, size)
			}
			a.full <- a.fill(chunk, source)
		}
	}
}

// fill keeps the source's own error, where io.ReadFull would take the end of the data for a cut.
func (a *aheadReader) fill(chunk []byte, source io.Reader) []byte {
	length := 0
	for length < len(chunk) && a.err == nil {
		var n int
		n, a.err = source.Read(chunk[length:])
		length += n
	}
	return chunk[:length]
}

func (a *aheadReader) Read(p []byte) (int, error) {
	for len(a.unread) == 0 {
		if a.chunk != nil {
			a.empty <- a.chunk
		}
		if a.chunk = <-a.full; a.chunk == nil {
			return 0, a.err
		}
		a.unread = a.chunk
	}
	n := copy(p, a.unread)
	a.unread = a.unread[n:]
	return n, nil
}
