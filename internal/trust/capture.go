package trust

import (
	"blksim/internal/trace"
)

// The remedies that several doubts share.
const (
	UseAsCaptured = "Add --as-captured, which starts from the captured machine and checks the replay against the capture."
	Recapture     = "Capture a few busy minutes again, unfiltered and with large buffers: with blksim record, or blktrace -d DEVICE -b 1024 -n 8 -w 300 -D /dev/shm/capture."
	Record        = "Take the capture with blksim record, which also sees the machine's settings and who waits for whom."
	Probe         = "Capture the fio job of blksim calibrate --print-job on the device, calibrate from that, and pass the profile to --disk."
	UseOriginal   = "Use the capture that this table was converted from, which also shows the device's flushes and the scheduler's work."
	CaptureLonger = "Capture for longer."
	CaptureThere  = "Try the change briefly, and capture again under it."
)

const (
	// With fewer requests than these, no figure is steady, or no tail is.
	fewestRequests = 100
	enoughRequests = 300
	// A replay that lacks these shares of the load is noticeably too light, or is another workload.
	doubtfulLoss = 0.02
	unsoundLoss  = 0.15
)

// Capture returns the doubts that a trace raises by itself.
func Capture(info *trace.Info) []Doubt {
	var doubts []Doubt
	switch {
	case info.Requests < fewestRequests:
		doubts = append(doubts, doubt(Unsound, Recapture, "The capture is too short: it has %d requests, and a steady figure needs at least %d.", info.Requests, fewestRequests))
	case info.Requests < enoughRequests:
		doubts = append(doubts, doubt(Doubtful, Recapture, "The capture has only %d requests.", info.Requests))
	}
	if !info.HasCompletions {
		doubts = append(doubts, doubt(Unsound, Recapture, "The capture has no completions, so it shows neither latencies nor what the programs waited for."))
	}
	for _, defect := range info.Defects {
		if level := damage(defect, info); level != Sound {
			doubts = append(doubts, doubt(level, Recapture, "The capture is flawed: %s.", defect.Message))
		}
	}
	return doubts
}

func damage(defect trace.Defect, info *trace.Info) Level {
	lost := defect.Share
	switch defect.Kind {
	case "only_completions", "no_times":
		return Unsound
	case "missing_files", "no_queue_events", "skipped_bytes", "coarse_times", "time_unit":
		return Doubtful
	case "ignored_events":
		lost = float64(defect.Count) / float64(max(info.Events, 1))
	case "lost_events":
		lost = max(lost, float64(defect.Count)/float64(info.Events+defect.Count))
	case "skipped_records", "resubmitted_splits", "impossible_latencies":
		lost = float64(defect.Count) / float64(max(info.Requests, 1))
	}
	switch {
	case lost > unsoundLoss:
		return Unsound
	case lost > doubtfulLoss:
		return Doubtful
	}
	return Sound
}
