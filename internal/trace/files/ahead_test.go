package files

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"testing"

	"blksim/internal/trace/health"
)

func gzipped(t *testing.T, size int) (plain, packed []byte) {
	t.Helper()
	plain = make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(plain)
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	if _, err := w.Write(plain); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	return plain, out.Bytes()
}

func openStream(t *testing.T, stream io.Reader) *Set {
	t.Helper()
	set, err := Open(context.Background(), "-", Options{Stdin: stream}, new(health.Tally))
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func TestReadingAheadKeepsEveryByteAndTellsACutFromTheEnd(t *testing.T) {
	for _, size := range []int{1, largestChunk, 3*chunksAhead*largestChunk + 7} {
		plain, packed := gzipped(t, size)
		// The last eight bytes of a gzip file are its checksum and length.
		for cut, want := range map[int]error{0: nil, 8: io.ErrUnexpectedEOF} {
			set := openStream(t, bytes.NewReader(packed[:len(packed)-cut]))
			got, err := io.ReadAll(set.Inputs[0])
			if err = errors.Join(err, set.Close()); !errors.Is(err, want) || !bytes.Equal(got, plain) {
				t.Errorf("%d bytes, cut by %d: got %d and %v, want %v", size, cut, len(got), err, want)
			}
		}
	}
}

func TestClosingStopsADecompressorThatWaitsForItsPipe(t *testing.T) {
	_, packed := gzipped(t, 2*largestChunk)
	silent, writer := io.Pipe()
	defer writer.Close()
	set := openStream(t, io.MultiReader(bytes.NewReader(packed[:len(packed)*3/4]), silent))
	if err := set.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := io.ReadAll(set.Inputs[0]); !errors.Is(err, context.Canceled) {
		t.Errorf("reading on gave %v, want a cancellation", err)
	}
}
