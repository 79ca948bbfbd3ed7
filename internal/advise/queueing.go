package advise

import (
	"fmt"
	"strings"

	"blksim/blockio"
	"blksim/internal/advise/answer"
	"blksim/internal/captured"
	"blksim/internal/stats"
	"blksim/internal/trust"
	"blksim/parquet"
)

const (
	// A program is held up if its requests take this many times the device's work on them.
	heldUp = 2
	// One program can hold up another if it has this share of the device's time, and was there for this share of the other's latency.
	noticeable = 0.2
)

// queueing finds the program whose requests are most held up by another's.
func queueing(h *captured.History, replay *parquet.Run) (d answer.Diagnosis, found bool) {
	worst := float64(heldUp)
	for _, p := range trust.Programs(&replay.Summary) {
		if replay.Utilisation == nil || deviceShare(p) == 0 || deviceShare(p) > most {
			continue
		}
		work := deviceShare(p) * *replay.Utilisation * float64(replay.Elapsed)
		// A program that has several requests outstanding also queues behind itself, which is not counted.
		slowdown := trust.Waited(p) / work
		if hog, ahead := aheadOf(p, h, replay); slowdown > worst && ahead != nil {
			d = limit("queueing", "%s queues behind %s. Its requests take %s, of which the device works on them for about %s.",
				p.Name, strings.Join(ahead, " and "), duration(p.Latency.Mean), duration(blockio.Time(float64(p.Latency.Mean)/slowdown)))
			d.Program, worst, found = hog, slowdown, true
		}
	}
	return d, found
}

// aheadOf describes those who hold a program up, and names the program among them if there is one.
func aheadOf(victim *stats.Program, h *captured.History, replay *parquet.Run) (hog string, ahead []string) {
	happened := h.Program(victim.Name)
	if happened == nil || happened.Latency == nil {
		return "", nil
	}
	var hogShare, kernelShare, behindKernel float64
	for i := range replay.Programs {
		p := &replay.Programs[i]
		behind := share(h.Behind[captured.Rivalry{Program: victim.Name, Rival: p.Name}], happened.Latency.Mean*blockio.Time(happened.Latency.Count))
		switch {
		case p.Kernel:
			kernelShare, behindKernel = kernelShare+deviceShare(p), behindKernel+behind
		case p.Name != "" && behind > noticeable && deviceShare(p) > max(noticeable, hogShare):
			hog, hogShare = p.Name, deviceShare(p)
		}
	}
	if hog != "" {
		ahead = append(ahead, fmt.Sprintf("%s (%s of the device's time)", hog, percent(hogShare)))
	}
	// A write cache keeps the device at work on writes that are no longer outstanding.
	if kernelShare > noticeable && behindKernel > noticeable/4 {
		ahead = append(ahead, fmt.Sprintf("the kernel's writeback (%s%s)", percent(kernelShare), map[bool]string{true: " of the device's time"}[hog == ""]))
	}
	return hog, ahead
}
