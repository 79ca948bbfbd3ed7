package thesis

// knownMiss is a diagnosed difference from the thesis. Any other miss fails the run.
type knownMiss struct {
	// parts count from 0.
	parts []int
	cause string
}

var knownMisses = map[int]knownMiss{}
