package verify

import (
	"fmt"
	"math"

	"blksim/internal/program"
	"blksim/parquet"
)

const (
	// Two captures are of the same amount of work if their bytes are within amountFactor.
	amountFactor = 1.15
	// They are of different work if a share of it differs by shareGap, or the mean request by sizeFactor.
	shareGap, sizeFactor = 0.25, 2
)

func moved(s *parquet.Summary) float64 { return float64(s.ReadBytes + s.WriteBytes) }

func within(a, b, factor float64) bool { return a <= b*factor && b <= a*factor }

// sameLength reports whether two elapsed times can be compared. Another amount of work takes another time, whatever the machine,
// and a capture that is cut short has the time that it was given.
func sameLength(replayed, captured *parquet.Summary, cutShort bool) bool {
	return !cutShort && within(moved(replayed), moved(captured), amountFactor)
}

// differences says how the captured work is unlike the replayed, so that a miss is not blamed on the model.
func differences(replayed, captured *parquet.Summary, cutShort bool) []string {
	if moved(replayed) == 0 || moved(captured) == 0 {
		return nil
	}
	// How programs that never run out of work share the device is part of the prediction.
	if cutShort && len(shares(captured)) > 1 {
		return otherPrograms(replayed, captured)
	}
	return append(otherRequests(replayed, captured), otherPrograms(replayed, captured)...)
}

func otherRequests(replayed, captured *parquet.Summary) (found []string) {
	if was, is := float64(replayed.ReadBytes)/moved(replayed), float64(captured.ReadBytes)/moved(captured); math.Abs(was-is) > shareGap {
		found = append(found, fmt.Sprintf("reads are %.0f%% of the bytes, and were %.0f%%", 100*is, 100*was))
	}
	if was, is := moved(replayed)/float64(replayed.Requests), moved(captured)/float64(captured.Requests); !within(was, is, sizeFactor) {
		found = append(found, fmt.Sprintf("the mean request is %.0f KiB, and was %.0f KiB", is/1024, was/1024))
	}
	return found
}

func otherPrograms(replayed, captured *parquet.Summary) []string {
	was, is := shares(replayed), shares(captured)
	// Without a name in common, one of the two is anonymous, and names show nothing.
	var gaps []string
	common := false
	// A process keeps the name that it had at its first request, which in one run may be its launcher's.
	wasUnnamed, isUnnamed := launched(was), launched(is)
	for _, p := range captured.Programs {
		common = common || was[p.Name] > 0 && is[p.Name] > 0
		if is[p.Name] > shareGap+wasUnnamed && was[p.Name] == 0 && !program.IsLauncher(p.Name) {
			gaps = append(gaps, fmt.Sprintf("%s makes %.0f%% of the requests, and was not replayed", p.Name, 100*is[p.Name]))
		}
	}
	for _, p := range replayed.Programs {
		if was[p.Name] > shareGap+isUnnamed && is[p.Name] == 0 && !program.IsLauncher(p.Name) {
			gaps = append(gaps, fmt.Sprintf("%s made %.0f%% of the requests, and now makes none", p.Name, 100*was[p.Name]))
		}
	}
	if !common {
		return nil
	}
	return gaps
}

func launched(shares map[string]float64) (sum float64) {
	for name, share := range shares {
		if program.IsLauncher(name) {
			sum += share
		}
	}
	return sum
}

// shares returns each named program's share of the requests, leaving out the kernel's threads.
func shares(s *parquet.Summary) map[string]float64 {
	shares := map[string]float64{}
	for _, p := range s.Programs {
		if !p.Kernel && p.Name != "" {
			shares[p.Name] = float64(p.Requests) / float64(s.Requests)
		}
	}
	return shares
}
