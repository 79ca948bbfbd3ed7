package pool

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	_ "blksim/internal/seeded"
)

func TestAHeapKeepsItsOrderWhenAValueIsDeleted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		keys := rapid.SliceOfNDistinct(rapid.Int64Range(0, 99), 1, 40, rapid.ID).Draw(t, "keys")
		var h Heap[int64]
		for _, key := range keys {
			h.Push(key, key)
		}
		gone := rapid.Int64Range(0, 99).Draw(t, "gone")
		h.Delete(func(value int64) bool { return value == gone })
		var got []int64
		for h.Len() > 0 {
			_, value := h.Pop()
			got = append(got, value)
		}
		if want := slices.DeleteFunc(slices.Sorted(slices.Values(keys)), func(key int64) bool { return key == gone }); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
