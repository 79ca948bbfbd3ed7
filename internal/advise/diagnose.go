package advise

import (
	"fmt"

	"blksim/blockio"
	"blksim/internal/advise/answer"
	"blksim/internal/captured"
	"blksim/internal/stats"
	"blksim/parquet"
)

const (
	// most is the share of the time at which something is taken to be the limit.
	most = 0.5
)

func share(part, whole blockio.Time) float64 { return min(float64(part)/float64(max(whole, 1)), 1) }

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func duration(t blockio.Time) string { return stats.Nanoseconds.Format(float64(t)) }

func limit(name, format string, args ...any) answer.Diagnosis {
	return answer.Diagnosis{Limit: name, Text: fmt.Sprintf(format, args...)}
}

// describeCapture says what can be said without a model.
func describeCapture(h *captured.History) answer.Diagnosis {
	d := limit("unknown", "The capture has %d %s over %s", h.Requests, map[bool]string{true: "request", false: "requests"}[h.Requests == 1], duration(h.Elapsed))
	if h.Latency != nil {
		d.Text += fmt.Sprintf(", with a mean latency of %s; some request was outstanding for %s of the time", duration(h.Latency.Mean), percent(share(h.Busy, h.Elapsed)))
	}
	d.Text += "."
	return d
}

// diagnose names what limits a workload, from what happened and from the replay's account of where the time went.
func diagnose(h *captured.History, replay *parquet.Run) answer.Diagnosis {
	busy := share(h.Busy, h.Elapsed)
	switch load := min(stats.CPULoad(&replay.Summary, replay.CPUs), 1); {
	case load > stats.CPUBound && load > busy:
		return limit("cpu", "The CPU limits this workload: its programs compute for %s of the time, and have I/O outstanding for %s.", percent(load), percent(busy))
	case busy < most:
		return limit("nothing", "The storage does not limit this workload: it has nothing to do for %s of the time, and a request takes %s on average.",
			percent(1-busy), duration(h.Latency.Mean))
	case share(h.Flushing, h.Busy) > most:
		return limit("flushes", "Flushes limit this workload: for %s of the time, a commit is waiting for the device to get its data onto the medium.",
			percent(share(h.Flushing, h.Elapsed)))
	}
	if d, ok := queueing(h, replay); ok {
		return d
	}
	return deviceLimit(h, replay)
}

func deviceShare(p *stats.Program) float64 {
	if p.DeviceShare == nil {
		return 0
	}
	return *p.DeviceShare
}

// deviceLimit says where a busy device's time goes.
func deviceLimit(h *captured.History, replay *parquet.Run) answer.Diagnosis {
	busy, t := percent(share(h.Busy, h.Elapsed)), replay.Time
	if t == nil || t.Seek == nil {
		return limit("device", "The device limits this workload: it is busy for %s of the time.", busy)
	}
	positioning := *t.Seek + *t.Rotation
	work := positioning + *t.Transfer + *t.Overhead
	waiting := percent(1 - share(work, t.Scheduler+t.Device))
	rate := func(name string) string {
		metric := stats.MustMetric(name)
		value, _ := metric.Value(&h.Summary)
		return metric.Format(value)
	}
	switch {
	case share(positioning, work) > most:
		return limit("seeks", "Seeks limit this workload: the disk is busy for %s of the time, and spends %s of that seeking or waiting for the platter.",
			busy, percent(share(positioning, work)))
	case share(*t.Transfer, work) > most:
		return limit("bandwidth", "Bandwidth limits this workload: the device is busy for %s of the time, mostly moving data, at %s.", busy, rate("throughput"))
	}
	return limit("device", "The device's time for each command limits this workload: it is busy for %s of the time, and requests spend %s of theirs queueing for it.",
		busy, waiting)
}
