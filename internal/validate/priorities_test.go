package validate

import (
	"fmt"
	"testing"

	"blksim/internal/trace"
)

func TestPrioritiesAreReadFromTheSchedulersChoices(t *testing.T) {
	for path, want := range map[string]string{
		"linux-6.12/priority.mq-deadline.bin.zst": "mq-deadline [1320=rt:4 1321=rt:4 1326=idle 1327=idle] []",
		"linux-6.12-more/priority.bfq.bin.zst":    "bfq [1286=rt:4 1287=rt:4 1292=idle 1293=idle] []",
		"linux-2.6.24/priority.cfq.bin.zst":       "cfq [be0=be:0 be7=be:7 idle=idle rt4=rt:4] []",
		// Only when it idles does mq-deadline show these, and it does the same for either rule.
		"applications/ionice.bin.xz": "mq-deadline [dd=idle] [[postgres=rt:4]]",
		// kyber ignores them, and the other two have none.
		"linux-6.12/priority.kyber.bin.zst": "kyber [] []",
		"linux-6.12/merge.bfq.bin.zst":      "bfq [] []",
		"applications/letters.bfq.bin.xz":   "bfq [] []",
	} {
		l, err := InferLayer(t.Context(), "../../testdata/"+path, trace.Options{}, LayerOptions{Rotational: func() bool { return true }})
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(l.Scheduler.Value, " ", l.Priorities.Value, l.TiedPriorities); got != want || l.Agreement < 0.95 {
			t.Errorf("%s: got %s, which explains %.3f; want %s", path, got, l.Agreement, want)
		}
	}
}
