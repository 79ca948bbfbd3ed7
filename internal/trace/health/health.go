// Package health tallies what is wrong with a trace, and puts it into words.
package health

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
)

// Defect is one kind of thing that is wrong with a trace.
type Defect struct {
	// Kind is a fixed name, for programs.
	Kind    string `json:"kind"`
	Count   int64  `json:"count"`
	Message string `json:"message"`
	// Effect says what it means for a replay.
	Effect string `json:"effect"`
	// Share is how much of the capture is missing, from 0 to 1, for the kinds that are about lost events.
	Share float64 `json:"share,omitzero"`
}

// Tally counts the defects that belong to the files rather than to one device.
type Tally struct {
	// CutFiles end in the middle of a record.
	CutFiles []string
	// SkippedBytes were corrupt, and passed over on request.
	SkippedBytes int64
	// ClockSteps counts timestamps that ran backwards or leapt ahead.
	ClockSteps   int64
	MissingFiles []string
	LostEvents   int64
	// ReportedLost is what the tracer itself said that it dropped.
	ReportedLost int64
	EmptyRows    int64
	skippedLines int64
	// firstSkipped says what was wrong with the first of them.
	firstSkipped    string
	incompleteRows  int64
	firstIncomplete string
	// LegacyLines are neither UTF-8 nor, by the look of them, Windows-1252.
	LegacyLines int64
	// Sized rows have a length. Of those, TinyRows are under a sector, and HugeRows would be ordinary if they counted bytes rather than sectors.
	Sized, TinyRows, HugeRows int64
}

// Skip notes a line or row that could not be read.
func (h *Tally) Skip(noun string, number int64, cause error) {
	if h.skippedLines++; h.skippedLines == 1 {
		h.firstSkipped = fmt.Sprintf("%s %d: %v", noun, number, cause)
	}
}

// LeaveOut notes a line or row that lacks something that every request has.
func (h *Tally) LeaveOut(noun string, number int64, cause error) {
	if h.incompleteRows++; h.incompleteRows == 1 {
		h.firstIncomplete = fmt.Sprintf("%s %d: %v", noun, number, cause)
	}
}

// List is defects in the order that they are reported.
type List []Defect

// Add appends a defect if it occurred. The message follows the count and its noun.
func (l *List) Add(kind string, count int64, noun, message, effect string) {
	if count > 1 {
		noun += "s"
	}
	if count > 0 {
		*l = append(*l, Defect{Kind: kind, Count: count, Message: fmt.Sprintf("%d %s %s", count, noun, message), Effect: effect})
	}
}

// Defects describes what has been counted, in a trace of which some events or rows were read.
func (h *Tally) Defects(read int64) []Defect {
	var cut []string
	for _, path := range h.CutFiles {
		cut = append(cut, filepath.Base(path))
	}
	var list List
	list.Add("missing_files", int64(len(h.MissingFiles)), "per-CPU file", "missing ("+ListSome(h.MissingFiles)+")",
		"unless those CPUs were offline, a replay is lighter than the real load")
	list.Add("cut_files", int64(len(cut)), "file", "cut short ("+ListSome(cut)+")",
		"all before the cut was read, and a replay is too light after it")
	list.Add("skipped_bytes", h.SkippedBytes, "corrupt byte", "skipped", "a replay lacks the requests that were there")
	list.Add("skipped_records", h.skippedLines, "unreadable record", "skipped (first, "+h.firstSkipped+")", "a replay lacks the requests that were there")
	list.Add("incomplete_rows", h.incompleteRows, "row", "with a blank cell left out (first, "+h.firstIncomplete+")", "a replay lacks those requests")
	list.Add("unknown_encoding", h.LegacyLines, "line", "not in UTF-8, and read as Windows-1252", "names in another code page come out wrong, so save the file as UTF-8")
	if 2*h.TinyRows > h.Sized {
		list.Add("size_unit", h.TinyRows, "row", "of fewer than 512 bytes, so the lengths may be in sectors", "if so, a replay moves too little data, and --columns with sector= and sectors= sets it right")
	} else if 10*h.HugeRows > 9*h.Sized {
		list.Add("size_unit", h.HugeRows, "row", "of a multiple of 4,096 sectors, so the lengths may be in bytes", "if so, a replay moves 512 times the data, and --columns with offset= and bytes= sets it right")
	}
	list.Add("empty_rows", h.EmptyRows, "row", "of zero length skipped", "a replay is the same without them")
	if lost := max(h.LostEvents, h.ReportedLost); lost > 0 {
		share := float64(lost) / float64(lost+read)
		list.Add("lost_events", lost, "event", "lost ("+Percent(share)+" of all)",
			"a replay is lighter than the real load, so capture again with larger buffers")
		list[len(list)-1].Share = share
	}
	list.Add("clock_steps", h.ClockSteps, "clock step", "removed", "latencies and think times that span one are too short")
	return list
}

// ListLength is how many names a message gives.
const ListLength = 12

// ListSome joins the first few names, for a message.
func ListSome(names []string) string {
	if len(names) > ListLength {
		return strings.Join(names[:ListLength], "; ") + " and more"
	}
	return strings.Join(names, "; ")
}

// Percent gives a share to two significant digits.
func Percent(share float64) string {
	decimals := 0
	for scaled := 100 * share; scaled < 9.95 && decimals < 6; scaled *= 10 {
		decimals++
	}
	return fmt.Sprintf("%.*f%%", decimals, 100*share)
}

// ReportLost adds a number of events that the tracer said it had lost. Without digits, it stands for one.
func (h *Tally) ReportLost(digits []byte) {
	count, err := strconv.ParseUint(string(digits), 10, 32)
	if err != nil {
		count = 1
	}
	h.ReportedLost += int64(count)
}
