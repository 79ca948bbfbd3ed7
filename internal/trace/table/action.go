package table

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/text"
)

var actionsByLetter = [256]blktrace.Action{
	'Q': blktrace.Queue, 'M': blktrace.BackMerge, 'F': blktrace.FrontMerge, 'G': blktrace.GetRequest, 'S': blktrace.Sleep,
	'R': blktrace.Requeue, 'D': blktrace.Issue, 'C': blktrace.Complete, 'P': blktrace.Plug, 'U': blktrace.Unplug,
	'T': blktrace.TimerUnplug, 'I': blktrace.Insert, 'X': blktrace.Split, 'B': blktrace.Bounce, 'A': blktrace.Remap,
}

var actionsByPair = map[string]blktrace.Action{"UT": blktrace.TimerUnplug, "ZP": blktrace.ZonePlug, "ZU": blktrace.ZoneUnplug}

// Tracepoints gives the action of each block tracepoint, by its name after "block_".
var Tracepoints = map[string]blktrace.Action{
	"bio_queue": blktrace.Queue, "bio_backmerge": blktrace.BackMerge, "rq_merge": blktrace.BackMerge,
	"bio_frontmerge": blktrace.FrontMerge, "getrq": blktrace.GetRequest, "sleeprq": blktrace.Sleep,
	"rq_requeue": blktrace.Requeue, "rq_issue": blktrace.Issue, "rq_complete": blktrace.Complete,
	"bio_complete": blktrace.Complete, "plug": blktrace.Plug, "unplug": blktrace.Unplug, "unplug_io": blktrace.Unplug,
	"unplug_timer": blktrace.TimerUnplug, "rq_insert": blktrace.Insert, "split": blktrace.Split,
	"bio_bounce": blktrace.Bounce, "bio_remap": blktrace.Remap, "rq_remap": blktrace.Remap, "remap": blktrace.Remap,
}

var actionsByWord = map[string]blktrace.Action{
	"queue": blktrace.Queue, "queued": blktrace.Queue, "submit": blktrace.Queue, "insert": blktrace.Insert,
	"issue": blktrace.Issue, "dispatch": blktrace.Issue, "start": blktrace.Issue, "begin": blktrace.Issue, "requeue": blktrace.Requeue,
	"complete": blktrace.Complete, "completed": blktrace.Complete, "completion": blktrace.Complete, "done": blktrace.Complete, "end": blktrace.Complete,
}

// ParseLetters reads an action as blkparse prints it, in either case. It returns 0 for anything else.
func ParseLetters(letters []byte) blktrace.Action {
	switch len(letters) {
	case 1:
		return actionsByLetter[text.Upper(letters[0])]
	case 2:
		return actionsByPair[string(bytes.ToUpper(letters))]
	}
	return 0
}

// ParseAction reads an action as blkparse's letters, a tracepoint's name or a word.
func ParseAction(word []byte) (blktrace.Action, bool) {
	if string(word) == "m" {
		return blktrace.Message, true
	}
	action := ParseLetters(word)
	if action == 0 {
		name := strings.TrimPrefix(strings.TrimPrefix(strings.ToLower(string(word)), "block:"), "block_")
		action = cmp.Or(Tracepoints[name], actionsByWord[name])
	}
	return action, action != 0
}

// ActionFinder looks through a table's first rows for a column that says which step of a request each row is.
type ActionFinder struct {
	// ruledOut marks the columns that hold anything but actions.
	ruledOut []bool
	// latest holds, for each column and position, the action of the last row there.
	latest map[placeInColumn]blktrace.Action
	// starts counts each column's rows that queue or issue, and steps those that follow one with a later step.
	starts, steps []int
}

type placeInColumn struct {
	column int
	sector blockio.Sector
}

// Observe takes a row, and what t made of it.
func (f *ActionFinder) Observe(t *Table, in Cells, row *Row) {
	if f.latest == nil {
		f.latest, f.ruledOut, f.starts, f.steps = map[placeInColumn]blktrace.Action{}, make([]bool, in.Len()), make([]int, in.Len()), make([]int, in.Len())
		for _, c := range t.Columns {
			if c.At < in.Len() {
				f.ruledOut[c.At] = true
			}
		}
	}
	order := []blktrace.Action{blktrace.Queue, blktrace.Insert, blktrace.Issue, blktrace.Complete}
	for column := range min(len(f.ruledOut), in.Len()) {
		if f.ruledOut[column] {
			continue
		}
		action, ok := ParseAction(in.Text(column))
		if f.ruledOut[column] = !ok; !slices.Contains(order, action) {
			continue
		}
		place := placeInColumn{column, row.Sector}
		if before := f.latest[place]; before != 0 && slices.Index(order, before) < slices.Index(order, action) {
			f.steps[column]++
		} else {
			f.starts[column]++
		}
		f.latest[place] = action
	}
}

// Column returns the column of actions, or -1. Drive letters would be no such column, since they do not follow each other at one sector.
func (f *ActionFinder) Column() int {
	for column, steps := range f.steps {
		if !f.ruledOut[column] && 4*steps > f.starts[column] {
			return column
		}
	}
	return -1
}
