package trace

import "context"

const (
	batchSize = 1024
	// batchesAhead is how far one stage may run ahead of the next.
	batchesAhead = 8
)

// pipe runs one stage of reading on a goroutine of its own, and hands over its batches without copying.
type pipe[T any] struct {
	full, empty chan []T
	held        []T
	// err is set before full is closed.
	err error
}

// startPipe calls read until it fails or ctx ends.
func startPipe[T any](ctx context.Context, read func([]T) (int, error)) *pipe[T] {
	p := &pipe[T]{full: make(chan []T, batchesAhead), empty: make(chan []T, batchesAhead)}
	for range batchesAhead {
		p.empty <- nil
	}
	go func() {
		defer close(p.full)
		for p.err == nil {
			select {
			case <-ctx.Done():
				p.err = ctx.Err()
			case batch := <-p.empty:
				p.err = p.fill(batch, read)
			}
		}
	}()
	return p
}

func (p *pipe[T]) fill(batch []T, read func([]T) (int, error)) error {
	if batch == nil {
		batch = make([]T, batchSize)
	}
	n, err := read(batch[:batchSize])
	if n > 0 {
		p.full <- batch[:n]
	}
	return err
}

// next returns a batch, which is valid until the next call, or the error that ended the stage.
func (p *pipe[T]) next() ([]T, error) {
	if p.held != nil {
		p.empty <- p.held
	}
	if p.held = <-p.full; p.held == nil {
		return nil, p.err
	}
	return p.held, nil
}

// wait returns once the goroutine has ended. Cancel its context first.
func (p *pipe[T]) wait() {
	for range p.full {
	}
}
