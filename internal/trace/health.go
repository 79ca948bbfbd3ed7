package trace

import (
	"fmt"
	"path/filepath"
	"strings"

	"blksim/blktrace"
)

// Defect is one kind of thing that is wrong with a trace.
type Defect struct {
	// Kind is a fixed name, for programs.
	Kind    string `json:"kind"`
	Count   int64  `json:"count"`
	Message string `json:"message"`
	// Effect says what it means for a replay.
	Effect string `json:"effect"`
}

// health tallies the defects that belong to the files rather than to one device.
type health struct {
	blktrace.Damage
	missingFiles []string
	lostEvents   int64
	// reportedLost is what the tracer itself said that it dropped.
	reportedLost int64
	emptyRows    int64
	skippedLines int64
	// firstSkipped says what was wrong with the first of them.
	firstSkipped string
}

func (h *health) skip(noun string, number int64, cause error) {
	if h.skippedLines++; h.skippedLines == 1 {
		h.firstSkipped = fmt.Sprintf("%s %d: %v", noun, number, cause)
	}
}

type defectList []Defect

// add appends a defect if it occurred. The message follows the count and its noun.
func (l *defectList) add(kind string, count int64, noun, message, effect string) {
	if count > 1 {
		noun += "s"
	}
	if count > 0 {
		*l = append(*l, Defect{kind, count, fmt.Sprintf("%d %s %s", count, noun, message), effect})
	}
}

func (h *health) defects() []Defect {
	var cut []string
	for _, path := range h.CutFiles {
		cut = append(cut, filepath.Base(path))
	}
	var list defectList
	list.add("missing_files", int64(len(h.missingFiles)), "per-CPU file", "missing ("+listSome(h.missingFiles)+")",
		"unless those CPUs were offline, a replay is lighter than the real load")
	list.add("cut_files", int64(len(cut)), "file", "cut short ("+listSome(cut)+")",
		"all before the cut was read, and a replay is too light after it")
	list.add("skipped_bytes", h.SkippedBytes, "corrupt byte", "skipped", "a replay lacks the requests that were there")
	list.add("skipped_records", h.skippedLines, "unreadable record", "skipped (first, "+h.firstSkipped+")", "a replay lacks the requests that were there")
	list.add("empty_rows", h.emptyRows, "row", "of zero length skipped", "a replay is the same without them")
	list.add("lost_events", max(h.lostEvents, h.reportedLost), "event", "lost",
		"a replay is lighter than the real load, so capture again with larger buffers")
	list.add("clock_steps", h.ClockSteps, "clock step", "removed", "latencies and think times that span one are too short")
	return list
}

func joinDefects(birth blktrace.Action, counts blktrace.Counts, replayFrom blktrace.Action) []Defect {
	var list defectList
	completions := counts.Actions[blktrace.Complete]
	switch {
	case birth == blktrace.Complete && replayFrom != blktrace.Complete:
		list.add("only_completions", completions, "completion", "but no Q or D events",
			"--replay-from complete makes a request of each, at the time that it finished")
	case birth == blktrace.Complete:
		list.add("only_completions", completions, "completion", "but no Q or D events",
			"a replay has no latencies or processes, and queues each request when it really finished")
	case birth == blktrace.Issue:
		list.add("no_queue_events", counts.Actions[blktrace.Issue], "command", "but no Q events",
			"each is taken as a request, already merged and sorted, so schedulers will differ less than they should")
	}
	if completions == 0 {
		list.add("no_completions", counts.Unfinished, "request", "but no completions",
			"latency and think time are unknown, so a replay can only follow the timestamps")
		counts.Unfinished = 0
	}
	if replayFrom != blktrace.Issue {
		list.add("resubmitted_splits", counts.Resubmitted, "Q event", "for the rest of a request that was split",
			"a replay does those sectors more than once, which --replay-from issue avoids")
	}
	list = append(list, unmatchedDefect(counts)...)
	list.add("ignored_events", counts.Ignored, "event", "ignored (an impossible sector, or a kind that the start of the capture lacks)",
		"a replay may lack their requests")
	return list
}

// unmatchedDefect gives the requests that lack an event, which every capture of a busy device has at its ends.
func unmatchedDefect(counts blktrace.Counts) []Defect {
	var parts defectList
	parts.add("", counts.OrphanCommands, "command", "without a Q event", "")
	parts.add("", counts.OrphanCompletions, "completion", "without a request", "")
	parts.add("", counts.Unfinished, "request", "without a completion", "")
	if len(parts) == 0 {
		return nil
	}
	var messages []string
	for _, part := range parts {
		messages = append(messages, part.Message)
	}
	count, list := counts.OrphanCommands+counts.OrphanCompletions+counts.Unfinished, strings.Join(messages, ", ")
	if counts.Gaps {
		return []Defect{{"unmatched_events", count, "events were lost during the capture (" + list + ")",
			"a replay lacks each request whose Q was lost, and nothing waits for one whose completion was"}}
	}
	return []Defect{{"in_flight_at_ends", count, "I/O was in flight when the capture started or ended (" + list + ")",
		"that is normal, and a replay leaves out what was queued before the start"}}
}
