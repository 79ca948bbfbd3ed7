package validate

import (
	"cmp"
	"fmt"
	"slices"

	"blksim/blockio"
	"blksim/schedulers"
)

const (
	// queueShown is how many waiting commands a disagreement lists.
	queueShown = 12
	// convincing is the agreement below which no scheduler is said to explain a capture.
	convincing = 0.8
)

// Report is the outcome of a validation. The embedded Score is the best scheduler's.
type Report struct {
	Score
	// QueueDepth is the one given, or else the one that the capture shows.
	QueueDepth int `json:"queue_depth"`
	// Unscored counts dispatches that no scheduler chose, such as flushes, or that were queued unseen.
	Unscored int64 `json:"unscored_dispatches"`
	// MostLikely and Candidates are set when several schedulers were tried.
	MostLikely []string `json:"most_likely,omitempty"`
	Candidates []Score  `json:"candidates,omitempty"`
	Warnings   []string `json:"-"`
	// evident says that the events themselves name the scheduler, however well its decisions match.
	evident bool
}

// Explained reports whether the best scheduler is, beyond much doubt, the one that ran.
func (r *Report) Explained() bool {
	return r.Agreement >= convincing || r.evident && r.Scheduler == "none"
}

// Score is how well one scheduler explains a capture.
type Score struct {
	Scheduler  string  `json:"scheduler"`
	Agreement  float64 `json:"dispatch_agreement"`
	Dispatches int64   `json:"dispatches"`
	Agreed     int64   `json:"agreed_dispatches"`
	// MissedIdles counts the times that the kernel left the device waiting when the scheduler would not have.
	MissedIdles int64 `json:"missed_idles"`
	// RefusedMerges counts the kernel's merges that the scheduler would not have allowed.
	RefusedMerges int64          `json:"refused_merges"`
	TickPhase     blockio.Time   `json:"tick_phase_ns"`
	Disagreements []Disagreement `json:"disagreements,omitempty"`
}

// faults is all the evidence against a scheduler.
func (s *Score) faults() int64 { return s.Dispatches - s.Agreed + s.MissedIdles + s.RefusedMerges }

// Disagreement is a dispatch at which the scheduler and the kernel differed.
type Disagreement struct {
	// Dispatch counts the scored dispatches from 1.
	Dispatch int64        `json:"dispatch"`
	Time     blockio.Time `json:"time_ns"`
	Kernel   Command      `json:"kernel"`
	// Model is nil if the scheduler would have sent nothing.
	Model    *Command `json:"model"`
	InFlight int      `json:"in_flight"`
	Waiting  int      `json:"waiting"`
	// Queue holds the oldest waiting commands, and the two above.
	Queue []Command `json:"queue"`
}

// Command describes a waiting command.
type Command struct {
	Op      string         `json:"op"`
	Sync    bool           `json:"sync"`
	Sector  blockio.Sector `json:"sector"`
	Sectors blockio.Sector `json:"sectors"`
	PID     int32          `json:"pid"`
	Process string         `json:"process"`
	Queued  blockio.Time   `json:"queued_ns"`
}

func commandOf(r *schedulers.Command) Command {
	return Command{r.Op.String(), r.IsSync(), r.Sector, r.Sectors, r.PID, r.Process, r.Queued}
}

func (t *trial) describe(sent *held, answer *schedulers.Command) Disagreement {
	d := Disagreement{Dispatch: t.Dispatches, Time: t.clock.Now(), Kernel: commandOf(&sent.Command), InFlight: t.inFlight}
	if answer != nil {
		d.Model = new(commandOf(answer))
	}
	var waiting []*schedulers.Command
	for _, c := range t.slots {
		for ; c != nil && !c.dispatched; c = c.rider {
			waiting = append(waiting, &c.Command)
		}
	}
	slices.SortStableFunc(waiting, func(a, b *schedulers.Command) int { return cmp.Compare(a.Queued, b.Queued) })
	d.Waiting = len(waiting)
	for i, r := range waiting {
		if i < queueShown || r == &sent.Command || r == answer {
			d.Queue = append(d.Queue, commandOf(r))
		}
	}
	return d
}

func newReport(trials, dropped []*trial, past *history, options Options) *Report {
	for _, t := range slices.Concat(trials, dropped) {
		t.Agreement = float64(t.Agreed) / float64(t.Dispatches)
	}
	slices.SortStableFunc(trials, byFaults)
	slices.SortStableFunc(dropped, func(a, b *trial) int { return cmp.Compare(b.Agreement, a.Agreement) })
	likely := mostLikely(trials, &past.tracker.signs)
	r := &Report{Score: likely[0].Score, QueueDepth: likely[0].queueDepth, Unscored: past.unscored}
	if len(trials)+len(dropped) > 1 {
		for _, t := range likely {
			r.MostLikely = append(r.MostLikely, t.Scheduler)
		}
		for _, t := range slices.Concat(trials, dropped) {
			t.Disagreements = nil
			r.Candidates = append(r.Candidates, t.Score)
		}
		name, signs := likely[0].policy.Name(), &past.tracker.signs
		r.evident = name == signs.logger || name == "none" && signs.unscheduled()
		if name == signs.logger && likely[0] != trials[0] {
			r.warn("the capture holds %s's own log, though another scheduler's decisions match better", name)
		}
		if !r.Explained() {
			r.warn("no scheduler explains this capture well; it may have run with other tunables, priorities (--ioprio) or tick rate (hz)")
		}
	}
	if past.incomplete > 0 {
		r.warn("%d commands lost some of their events, and were left out from then on", past.incomplete)
	}
	if seen, _ := past.depth(); options.QueueDepth != 0 && seen > options.QueueDepth {
		r.warn("the capture has %d commands in flight, more than the queue depth of %d", seen, options.QueueDepth)
	}
	return r
}

func (r *Report) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}
