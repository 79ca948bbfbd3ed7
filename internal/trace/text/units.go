package text

import (
	"regexp"
	"slices"
	"strings"

	"blksim/blockio"
)

// TimeUnit returns the unit that a word such as ms or seconds names, or 0.
func TimeUnit(word string) blockio.Time {
	switch strings.ToLower(word) {
	case "ns", "nsec", "nsecs", "nanos", "nanosecond", "nanoseconds":
		return blockio.Nanosecond
	case "us", "µs", "μs", "usec", "usecs", "µsec", "μsec", "micros", "microsecond", "microseconds":
		return blockio.Microsecond
	case "ms", "msec", "msecs", "millis", "millisecond", "milliseconds":
		return blockio.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return blockio.Second
	}
	return 0
}

// SizeUnit returns the bytes in the unit that a word such as KiB names, or 0. A KB is 1,024 bytes, as it is to every block tool.
func SizeUnit(word string) int64 {
	switch word = strings.ToLower(word); word {
	case "b", "byte", "bytes":
		return 1
	case "sector", "sectors":
		return blockio.SectorSize
	}
	for i, prefix := range []string{"k", "m", "g", "t"} {
		if rest, ok := strings.CutPrefix(word, prefix); ok && slices.Contains([]string{"", "b", "ib", "bytes"}, rest) {
			return 1 << (10 * (i + 1))
		}
	}
	return 0
}

var (
	// setApart matches a unit after a separator, and setOff one after a change of case, as in LATms and tookMs.
	setApart = regexp.MustCompile(`^(.*?\S)\s*(?:[(\[]\s*(?:in )?(\pL+)\s*[)\]]|[-_ /.](\pL+))\s*$`)
	setOff   = regexp.MustCompile(`^(.*\p{Lu}{3})(\p{Ll}+)$|^(.*\p{Ll})(\p{Lu}\p{Ll}+|[KMG]i?B|[NUM]S)$`)
	// runTogether matches a word for a time and its unit with nothing to tell them apart.
	runTogether = regexp.MustCompile(`(?i)^(.*(?:lat|latency|que|time|stamp|start|end|duration|elapsed|response|took|delay|wait))([numµ]s|[num]?secs?)$`)
)

// CutUnit splits a heading such as queued_ns, LATms or "Size (KiB)". The unit is "" if it has none.
func CutUnit(heading string) (stem, unit string) {
	for _, pattern := range []*regexp.Regexp{setApart, setOff, runTogether} {
		parts := slices.DeleteFunc(pattern.FindStringSubmatch(heading), func(part string) bool { return part == "" })
		if len(parts) != 3 {
			continue
		}
		// A lone letter after a name is as likely to number it, as in offset_b.
		bracketed := strings.ContainsAny(heading[len(parts[1]):], "([")
		if stem, unit = parts[1], parts[2]; TimeUnit(unit) != 0 || SizeUnit(unit) != 0 && (len(unit) > 1 || bracketed) {
			return stem, unit
		}
	}
	return heading, ""
}
