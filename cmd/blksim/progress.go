package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const progressSteps = 1000

// progress is a bar on standard error. It shows only on a terminal.
type progress struct {
	onTerminal bool
	stage      string
	bar        *progressbar.ProgressBar
	shown      int
}

func newProgress() *progress { return &progress{onTerminal: term.IsTerminal(int(os.Stderr.Fd()))} }

func (p *progress) reading(done, total int64) {
	if total > 0 {
		p.show("reading", float64(done)/float64(total))
	}
}

func (p *progress) running(share float64) { p.show("simulating", share) }

func (p *progress) show(stage string, share float64) {
	if !p.onTerminal {
		return
	}
	if stage != p.stage {
		p.close()
		p.stage, p.shown = stage, -1
		p.bar = progressbar.NewOptions(progressSteps,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(stage), progressbar.OptionSetWidth(30),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
	}
	// A full bar is finished for good, and an experiment may have more inputs to read.
	if step := min(int(share*progressSteps), progressSteps-1); step != p.shown {
		p.shown = step
		_ = p.bar.Set(step)
	}
}

func (p *progress) close() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
	p.bar, p.stage = nil, ""
}
