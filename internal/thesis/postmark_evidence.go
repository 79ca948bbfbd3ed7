package thesis

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"

	"blksim/parquet"
)

// labSeconds is how long the runs of experiments/postmark-lab.sh took, with merging and without, by file system and queue depth.
var labSeconds = map[string][2]float64{
	"ext2 1": {15.91, 26.29}, "ext2 4": {11.43, 13.31}, "ext2 32": {9.30, 9.97},
	"xfs 1": {11.21, 14.14}, "xfs 4": {8.91, 9.01}, "xfs 32": {6.08, 6.08},
}

var fileSystems = []struct{ level, name string }{{"ext2", "ext2"}, {"xfs", "XFS"}}

// labRows set the model's gain from merging beside the real Postmark's.
func labRows(t table) (rows [][]string) {
	seconds := func(r *parquet.Run) float64 { return r.Elapsed.Seconds() }
	for _, fs := range fileSystems {
		for _, runs := range t.where(byFS, fs.level).split(byDepth) {
			lab := labSeconds[fs.level+" "+runs.level(byDepth)]
			rows = append(rows, []string{
				fs.name, runs.level(byDepth), fmt.Sprintf("%.1f s", lab[0]), fmt.Sprintf("%.1f s", lab[1]), gain(lab[1] / lab[0]), gain(ratio(seconds, fifo, noop)(runs)),
			})
		}
	}
	return rows
}

// postmarkAgreement holds our Table 5.1 against the thesis's.
func postmarkAgreement(t table) string {
	var factors figures
	var orders []string
	for column, fs := range fileSystems {
		var ours, theirs figures
		for _, runs := range t.where(byFS, fs.level).split(byScheduler) {
			our, their := runs.mean(tps), number(theirPostmark[runs.level(byScheduler)][column])
			ours, theirs, factors = append(ours, our), append(theirs, their), append(factors, math.Max(our/their, their/our))
		}
		orders = append(orders, fmt.Sprintf("%.2f on %s", stat.Correlation(ours.ranks(), theirs.ranks(), nil), fs.name))
	}
	return fmt.Sprintf("Of the %d figures, %d are within a factor of 1.5 of the thesis's, and the furthest is out by a factor of %.2f. "+
		"The schedulers' order has a rank correlation with the thesis's of %s.", len(factors), len(factors)-factors.countFrom(roughly), factors.max(), list(orders))
}
