// Package seeded gives the property tests that import it the same cases on every run.
// To look for new failures, pass -rapid.seed=0, which draws a seed, with a larger -rapid.checks.
package seeded

import (
	"flag"

	_ "pgregory.net/rapid" // It declares the flags.
)

func init() {
	if flag.Set("rapid.seed", "1") != nil || flag.Set("rapid.nofailfile", "true") != nil {
		panic("rapid's flags have changed")
	}
}
