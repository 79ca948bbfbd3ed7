package threads

// maxDeferred bounds the deferred work that is remembered until it starts. Some never does, being cancelled.
const maxDeferred = 1 << 14

// Work numbers the kernel's pieces of deferred work, whose addresses must not be stored.
type Work struct {
	numbers map[uint64]int32
	last    int32
}

// Number returns a new number for a Defer, and that number again for its Resume, or 0 if the Defer was not seen.
func (w *Work) Number(kind Kind, address uint64) int32 {
	if kind == Resume {
		number := w.numbers[address]
		delete(w.numbers, address)
		return number
	}
	if w.numbers == nil || len(w.numbers) >= maxDeferred {
		w.numbers = map[uint64]int32{}
	}
	w.last = w.last%maxDeferred + 1
	w.numbers[address] = w.last
	return w.last
}
