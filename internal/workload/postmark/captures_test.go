package postmark

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/trace"
	"blksim/internal/workload"
	"blksim/replay"
)

// The captures do not record their settings. These were chosen to give the same largest
// file and read, about the same duration, and about the same bytes of data and metadata.
const captured = "files=120,transactions=220,directories=10,max_size=256k,read_ahead_kb=192,memory=32m,copy_mb_per_s=0.9,dirty_ratio=0.5"

// shape describes the reads or the writes of file data, as the block layer receives them.
type shape struct{ mib, meanKiB, medianKiB, sequential float64 }

func (s shape) beside(o shape) string {
	return fmt.Sprintf("%.1f / %.1f | %.1f / %.1f | %.0f / %.0f | %.0f%% / %.0f%%",
		s.mib, o.mib, s.meanKiB, o.meanKiB, s.medianKiB, o.medianKiB, 100*s.sequential, 100*o.sequential)
}

// shapeOf counts a request as sequential if it starts where its process's last such one ended.
func shapeOf(requests []blockio.Request, op blockio.Op, meta blockio.Flags) (s shape) {
	var sizes []float64
	ends := map[int32]blockio.Sector{}
	for _, r := range requests {
		if r.Op != op || r.Flags&blockio.Meta != meta {
			continue
		}
		if r.Sector == ends[r.PID] {
			s.sequential++
		}
		ends[r.PID] = r.End()
		sizes = append(sizes, float64(r.Sectors)/float64(blockio.KiB))
		s.mib += float64(r.Sectors) / float64(blockio.MiB)
	}
	slices.Sort(sizes)
	n := float64(len(sizes))
	return shape{s.mib, s.mib * 1024 / n, sizes[len(sizes)/2], s.sequential / n}
}

// onCaptureDevice runs the model as the captures were taken: 2 ms a command, depth 4, mq-deadline.
func onCaptureDevice(t *testing.T, params string) (requests []blockio.Request) {
	profile, err := diskmodel.Load("constant:latency=2ms,capacity=1g")
	if err != nil {
		t.Fatal(err)
	}
	policy, err := replay.ParsePolicy("mq-deadline")
	if err != nil {
		t.Fatal(err)
	}
	clock := new(blockio.Clock)
	layer := replay.NewLayer(clock, profile.New(clock, diskmodel.Options{}), replay.LayerConfig{Policy: policy, QueueDepth: 4})
	run := workload.Run{Layer: layer, Workload: build(t, params), Completed: func(r *blockio.Request) { requests = append(requests, *r) }}
	if _, err := run.Execute(context.Background()); err != nil {
		t.Fatal(err)
	}
	slices.SortFunc(requests, func(a, b blockio.Request) int { return int(a.ID - b.ID) })
	return requests
}

// With -v, this prints the table in docs/workloads.md.
func TestShapeBesideTheCaptures(t *testing.T) {
	for _, fs := range []string{"xfs", "ext2"} {
		capture, _, err := trace.ReadAll(context.Background(), "../../../testdata/captures/postmark-"+fs+".tar.xz", trace.Options{})
		if err != nil {
			t.Fatal(err)
		}
		model := onCaptureDevice(t, captured+",fs="+fs)
		for _, op := range []blockio.Op{blockio.Read, blockio.Write} {
			want, got := shapeOf(capture, op, 0), shapeOf(model, op, 0)
			t.Logf("| %s | data %ss | %s |", fs, op, want.beside(got))
			if ratio := got.meanKiB / want.meanKiB; ratio < 0.5 || ratio > 2 {
				t.Errorf("%s: the mean %s is %.1f KiB, and %.1f in the capture", fs, op, got.meanKiB, want.meanKiB)
			}
		}
		t.Logf("| %s | metadata writes | %s |", fs, shapeOf(capture, blockio.Write, blockio.Meta).beside(shapeOf(model, blockio.Write, blockio.Meta)))
	}
}
