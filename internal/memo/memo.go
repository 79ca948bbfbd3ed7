// Package memo remembers what has been built, so that it is built once.
package memo

// Map holds the values built so far. The zero value is empty. It is not safe for concurrent use.
type Map[K comparable, V any] map[K]V

// Get returns the value for a key, and builds it if it is missing. A failure is not remembered.
func (m *Map[K, V]) Get(key K, build func(K) (V, error)) (V, error) {
	if value, ok := (*m)[key]; ok {
		return value, nil
	}
	value, err := build(key)
	if err == nil {
		if *m == nil {
			*m = Map[K, V]{}
		}
		(*m)[key] = value
	}
	return value, err
}
