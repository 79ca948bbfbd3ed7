// Package answer is what blksim advise concludes, as data. It is kept in the result folder, for the report to show.
package answer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	// FormatVersion is the version of the file that this release writes.
	FormatVersion = 1
	// FileName is the answer's name within a result folder.
	FileName = "advice.json"
)

// Answer is the whole advice. Its text may hold process names and paths, which whoever shows it must escape.
type Answer struct {
	FormatVersion int    `json:"format_version"`
	Input         string `json:"input"`
	// Goal is a metric's name, or "balanced".
	Goal      string    `json:"goal"`
	Machine   []Setting `json:"machine"`
	Diagnosis Diagnosis `json:"diagnosis"`
	// Headline is the recommendation in a sentence.
	Headline string `json:"headline"`
	// Change is false where the advice is to change nothing.
	Change bool `json:"change"`
	// Baseline is the machine as captured. Recommended equals it unless Change is true.
	// Both are nil if the capture supports no answer.
	Baseline    *Choice `json:"baseline"`
	Recommended *Choice `json:"recommended"`
	// Gains begin with the figure that the headline quotes.
	Gains []Effect `json:"gains"`
	Costs []Effect `json:"costs"`
	// Trust is sound, doubtful or unsound. Each reason is a sentence, and so is each remedy.
	Trust    string   `json:"trust"`
	Reasons  []string `json:"trust_reasons"`
	Remedies []string `json:"trust_remedies"`
	// Commands apply the change and Undo reverses it, as root. UdevRule keeps it, in the file UdevPath.
	Commands []string `json:"commands"`
	Undo     []string `json:"undo_commands"`
	UdevRule string   `json:"udev_rule"`
	UdevPath string   `json:"udev_path"`
	// Keep writes that file, with the disk's serial number filled in.
	Keep []string `json:"keep_commands"`
	// Verify checks the prediction against a capture taken after the change. It needs a result folder.
	Verify string `json:"verify_command"`
	// Notes are what else someone who applies the change must know.
	Notes []string `json:"notes"`
	// Hardware has the best setting for each piece of hardware that was asked about.
	Hardware []Option `json:"hardware"`
	// Tried is how many settings were simulated.
	Tried    int      `json:"tried"`
	Warnings []string `json:"warnings"`
}

// Setting is one fact about the captured machine.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	// Basis is seen, bound or assumed.
	Basis string `json:"basis"`
	Why   string `json:"why"`
}

// Diagnosis says what limits the workload.
type Diagnosis struct {
	// Limit is seeks, flushes, bandwidth, device, queueing, cpu, nothing or unknown.
	Limit string `json:"limit"`
	// Program is the one that others queue behind, if any.
	Program string `json:"program"`
	Text    string `json:"text"`
}

// Choice is one configuration. RunID names its row in the runs table.
type Choice struct {
	Label      string   `json:"label"`
	RunID      string   `json:"run_id"`
	Scheduler  string   `json:"scheduler"`
	QueueDepth int      `json:"queue_depth"`
	NrRequests int      `json:"nr_requests"`
	IOPrio     []string `json:"ioprio"`
	Cgroups    []string `json:"cgroup,omitempty"`
	Array      string   `json:"array"`
	Disk       string   `json:"disk"`
}

// Effect is what a change does to one figure. Values are in nanoseconds, bytes a second or plain numbers.
type Effect struct {
	// Metric is a name that --goal takes, such as postgres:read-p99.
	Metric string `json:"metric"`
	// Captured is what really happened, Before the replay of that, and After the prediction.
	Captured *float64 `json:"captured"`
	Before   float64  `json:"before"`
	After    float64  `json:"after"`
	// Low and High bound After over Before, less 1, across all that the capture leaves open.
	Low  float64 `json:"change_low"`
	High float64 `json:"change_high"`
	// Text says all this in a line.
	Text string `json:"text"`
}

// Signed gives a change as a percentage. No fall is shown as the whole, since something always remains.
func Signed(share float64) string { return fmt.Sprintf("%+.0f%%", max(100*share, -99)) }

// Option is other hardware, beside the machine as it is.
type Option struct {
	Choice
	Effects []Effect `json:"effects"`
	Trust   string   `json:"trust"`
	Reasons []string `json:"trust_reasons"`
}

// Load returns a result folder's answer, or nil if it has none.
func Load(dir string) (*Answer, error) {
	path := filepath.Join(dir, FileName)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var a Answer
	if err := json.Unmarshal(text, &a); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if a.FormatVersion > FormatVersion {
		return nil, fmt.Errorf("%s: format_version is %d, and this blksim reads up to %d: use a newer one", path, a.FormatVersion, FormatVersion)
	}
	return &a, nil
}
