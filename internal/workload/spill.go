package workload

import (
	"bufio"
	"fmt"
	"os"
	"slices"
)

// spillAfter is how much of a trace stays in memory: about half a million requests.
const spillAfter = 8 << 20

// spill is an append-only store of chunks that overflows into a temporary
// file. Once finished it may be read from any number of goroutines.
type spill struct {
	memory   [][]byte
	inMemory int
	file     *os.File
	writer   *bufio.Writer
	written  int64
}

// chunk locates some whole steps of one process.
type chunk struct {
	// at is an offset in the file or, if negative, the complement of an index into memory.
	at     int64
	length int32
}

func (s *spill) add(data []byte) (chunk, error) {
	if s.inMemory+len(data) <= spillAfter {
		s.inMemory += len(data)
		s.memory = append(s.memory, slices.Clone(data))
		return chunk{^int64(len(s.memory) - 1), int32(len(data))}, nil
	}
	if s.file == nil {
		file, err := os.CreateTemp("", "blksim-spill-")
		if err != nil {
			return chunk{}, spillError(err)
		}
		s.file, s.writer = file, bufio.NewWriterSize(file, 1<<18)
		// Without a name, the file cannot outlive the process, however that ends.
		if err := os.Remove(file.Name()); err != nil {
			return chunk{}, spillError(err)
		}
	}
	c := chunk{s.written, int32(len(data))}
	s.written += int64(len(data))
	_, err := s.writer.Write(data)
	return c, spillError(err)
}

func (s *spill) finish() error {
	if s.writer == nil {
		return nil
	}
	return spillError(s.writer.Flush())
}

// read puts a chunk's bytes in a buffer. Even one in memory is copied, which fetches it into the processor's cache in one go.
func (s *spill) read(c chunk, buffer *[]byte) ([]byte, error) {
	if cap(*buffer) < int(c.length)+wordBytes {
		*buffer = make([]byte, c.length+wordBytes)
	}
	data := (*buffer)[:c.length]
	if c.at < 0 {
		copy(data, s.memory[^c.at])
		return data, nil
	}
	_, err := s.file.ReadAt(data, c.at)
	return data, spillError(err)
}

func (s *spill) close() error {
	if s.file == nil {
		return nil
	}
	return s.file.Close()
}

func spillError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot keep the decoded trace in a temporary file (set TMPDIR to a folder with room): %w", err)
}
