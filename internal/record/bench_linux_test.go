package record

import "testing"

// BenchmarkRecord measures the recorder's own work, from the kernel's pages to the file.
func BenchmarkRecord(b *testing.B) {
	k := newFakeKernel(b)
	k.repeatPages()
	k.options.Overwrite = true
	var events int64
	for b.Loop() {
		k.clockReads.Store(0)
		result, err := k.record(b.Context())
		if err != nil {
			b.Fatal(err)
		}
		events += result.Events
	}
	b.ReportMetric(float64(b.Elapsed())/float64(events), "ns/event")
}
