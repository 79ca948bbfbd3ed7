package trace

import (
	"strings"

	"blksim/blktrace"
	"blksim/internal/trace/health"
)

func joinDefects(counts blktrace.Counts, replayFrom blktrace.Action) []Defect {
	var list health.List
	completions := counts.Actions[blktrace.Complete]
	switch {
	case counts.Birth == blktrace.Complete && replayFrom != blktrace.Complete:
		list.Add("only_completions", completions, "completion", "but no Q or D events",
			"--replay-from complete makes a request of each, at the time that it finished")
	case counts.Birth == blktrace.Complete:
		list.Add("only_completions", completions, "completion", "but no Q or D events",
			"a replay has no latencies or processes, and queues each request when it really finished")
	case counts.Birth == blktrace.Insert:
		list.Add("no_queue_events", counts.Actions[blktrace.Insert], "insertion", "but no Q events",
			"each is taken as a request, already merged and split, so a replay cannot merge or split them differently")
	case counts.Birth == blktrace.Issue:
		list.Add("no_queue_events", counts.Actions[blktrace.Issue], "command", "but no Q events",
			"each is taken as a request, already merged and sorted, so schedulers will differ less than they should")
	}
	if completions == 0 {
		list.Add("no_completions", counts.Unfinished, "request", "but no completions",
			"latency and think time are unknown, so a replay can only follow the timestamps")
		counts.Unfinished = 0
	}
	if replayFrom != blktrace.Issue {
		list.Add("resubmitted_splits", counts.Resubmitted, "Q event", "for the rest of a request that was split",
			"a replay does those sectors more than once, which --replay-from issue avoids")
	}
	list = append(list, unmatchedDefect(counts)...)
	list.Add("ignored_events", counts.Ignored, "event", "ignored (an impossible sector, or a kind that the start of the capture lacks)",
		"a replay may lack their requests")
	return list
}

// unmatchedDefect gives the requests that lack an event, which every capture of a busy device has at its ends.
func unmatchedDefect(counts blktrace.Counts) []Defect {
	var parts health.List
	parts.Add("", counts.OrphanCommands, "command", "without a Q event", "")
	parts.Add("", counts.OrphanCompletions, "completion", "without a request", "")
	parts.Add("", counts.Unissued, "completion", "without a D event", "")
	parts.Add("", counts.Unfinished, "request", "without a completion", "")
	if len(parts) == 0 {
		return nil
	}
	var messages []string
	for _, part := range parts {
		messages = append(messages, part.Message)
	}
	count, list := counts.OrphanCommands+counts.OrphanCompletions+counts.Unissued+counts.Unfinished, strings.Join(messages, ", ")
	if counts.Lost > 0 {
		return []Defect{{Kind: "unmatched_events", Count: count, Share: counts.Lost,
			Message: "about " + health.Percent(counts.Lost) + " of the events were lost during the capture, or more if they went in bursts (" + list + ")",
			Effect:  "a replay lacks each request whose Q was lost, and nothing waits for one whose completion was"}}
	}
	return []Defect{{Kind: "in_flight_at_ends", Count: count, Message: "I/O was in flight when the capture started or ended (" + list + ")",
		Effect: "that is normal, and a replay leaves out what was queued before the start"}}
}
