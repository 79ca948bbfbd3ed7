package tablefile

import (
	"cmp"
	"errors"
	"io"

	"blksim/internal/atomicfile"
)

const (
	// batchRows is small enough that a batch stays in the cache while each column is taken from it.
	batchRows = 2048
	// batchesInFlight lets the caller run ahead while a row group is compressed.
	batchesInFlight = 16
)

var errFinished = errors.New("tablefile: the table is already finished")

// Writer streams rows into one file, which appears only on Commit. It encodes
// on a goroutine of its own; its methods are for one goroutine at a time.
type Writer[T any] struct {
	file  *atomicfile.File
	batch []T
	full  chan []T
	empty chan []T
	// done is closed when the encoder stops, after it has set err.
	done     chan struct{}
	err      error
	finished bool
}

// Create starts a file. The caller must call Commit or Abort, and may defer Abort.
func Create[T any](path string, format Format, table Table[T], overwrite bool) (*Writer[T], error) {
	file, err := atomicfile.Create(path, overwrite)
	if err != nil {
		return nil, err
	}
	w := &Writer[T]{
		file: file, done: make(chan struct{}),
		full: make(chan []T, batchesInFlight), empty: make(chan []T, batchesInFlight),
	}
	for range batchesInFlight - 1 {
		w.empty <- nil
	}
	go func() {
		defer close(w.done)
		w.err = w.encode(format, table)
	}()
	return w, nil
}

// Write copies a row. An error may surface some rows after its cause, and Commit repeats it.
func (w *Writer[T]) Write(row *T) error {
	w.batch = append(w.batch, *row)
	if len(w.batch) < batchRows {
		return nil
	}
	return w.handOver()
}

// WriteAll copies rows.
func (w *Writer[T]) WriteAll(rows []T) error {
	for len(rows) > 0 {
		n := min(len(rows), batchRows-len(w.batch))
		w.batch, rows = append(w.batch, rows[:n]...), rows[n:]
		if len(w.batch) == batchRows {
			if err := w.handOver(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *Writer[T]) handOver() error {
	select {
	case next := <-w.empty:
		if !w.finished {
			w.full <- w.batch
			w.batch = next
			return nil
		}
	case <-w.done:
	}
	w.batch = w.batch[:0]
	return cmp.Or(w.err, errFinished)
}

// Commit finishes the file and gives it its name.
func (w *Writer[T]) Commit() error {
	defer w.Abort()
	if w.finished {
		return errFinished
	}
	if len(w.batch) > 0 {
		w.full <- w.batch
	}
	w.finish()
	if w.err != nil {
		return w.err
	}
	return w.file.Commit()
}

// Abort discards the file. After Commit it does nothing.
func (w *Writer[T]) Abort() {
	// Closing the file first keeps a reader at the end of a pipe from getting a footer.
	w.file.Abort()
	w.finish()
}

func (w *Writer[T]) finish() {
	if !w.finished {
		w.finished = true
		close(w.full)
	}
	<-w.done
}

func (w *Writer[T]) encode(format Format, table Table[T]) error {
	out := &watchedWriter{out: w.file}
	group, err := newRowGroup(out, format, table)
	if err != nil {
		return err
	}
	for rows := range w.full {
		if err := group.add(rows); err != nil || out.err != nil {
			return cmp.Or(out.err, err)
		}
		w.empty <- rows[:0]
	}
	err = group.close()
	return cmp.Or(out.err, err)
}

// watchedWriter keeps the first error as it was, however an encoder would wrap or drop it.
type watchedWriter struct {
	out io.Writer
	err error
}

func (w *watchedWriter) Write(p []byte) (int, error) {
	if w.err == nil {
		_, w.err = w.out.Write(p)
	}
	return len(p), nil
}
