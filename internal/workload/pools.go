package workload

// joinPools makes one pool of the lines of jobs that run the same program. Until then each line, whose jobs took over from each other,
// is a pool of its own. A line goes by its commonest name, since a job may do all its I/O before it has shed its launcher's.
func joinPools(writers []*scriptWriter) {
	type named struct {
		line int32
		name int
	}
	counts, commonest := map[named]int{}, map[int32]int{}
	for _, w := range writers {
		if w.pool == 0 {
			continue
		}
		counts[named{w.pool, w.name}]++
		if counts[named{w.pool, w.name}] > counts[named{w.pool, commonest[w.pool]}] {
			commonest[w.pool] = w.name
		}
	}
	for _, w := range writers {
		if w.pool != 0 {
			w.pool = int32(commonest[w.pool]) + 1
		}
	}
}
