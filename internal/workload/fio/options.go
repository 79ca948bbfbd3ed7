package fio

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
)

// Treatment is what becomes of an option.
type Treatment string

const (
	// Modelled options act as they do in fio.
	Modelled Treatment = "modelled"
	// Ignored options do not change the I/O.
	Ignored Treatment = "ignored"
	// Refused options change the I/O in a way that is not modelled.
	Refused Treatment = "refused"
)

// Option describes one of fio's options, for `blksim list formats`.
type Option struct {
	Name      string    `json:"name"`
	Treatment Treatment `json:"treatment"`
}

// Options lists every option of fio 3.33 that we know, by treatment and then by name.
func Options() []Option {
	var all []Option
	add := func(treatment Treatment, names []string) {
		for _, name := range slices.Sorted(slices.Values(names)) {
			all = append(all, Option{name, treatment})
		}
	}
	add(Modelled, slices.Collect(maps.Keys(modelled)))
	add(Ignored, slices.AppendSeq(slices.Clone(ignored), maps.Keys(ignoredWithWarning)))
	add(Refused, slices.Collect(maps.Keys(refused)))
	return all
}

var aliases = map[string]string{
	"readwrite": "rw", "blocksize": "bs", "blocksize_range": "bsrange", "blockalign": "ba", "io_limit": "io_size",
	"iodepth_batch_submit": "iodepth_batch", "iodepth_batch_complete": "iodepth_batch_complete_min", "timeout": "runtime",
	"wait_for_previous": "stonewall", "blocksize_unaligned": "bs_unaligned", "iomem": "mem", "iomem_align": "mem_align",
	"fill_fs": "fill_device", "ss": "steadystate", "ss_dur": "steadystate_duration", "ss_ramp": "steadystate_ramp_time",
	"disable_bw": "disable_bw_measurement", "ratemin": "rate_min", "ratecycle": "rate_cycle", "ss_interval": "steadystate_check_interval",
}

func canonical(name string) string { return cmp.Or(aliases[name], name) }

const maxDepth = 1 << 16

var modelled = map[string]func(j *job, v *value){
	"name":            func(j *job, v *value) { j.name = cmp.Or(v.text, j.name) },
	"filename":        setFilename,
	"filename_format": func(j *job, v *value) { j.filenameFormat = v.text },
	"directory":       func(j *job, v *value) { j.directory = v.text },
	"numjobs":         func(j *job, v *value) { j.copies = v.count(1, maxProcesses) },
	"kb_base":         func(_ *job, v *value) { v.choice("1024", "1000") },

	"rw":           setPattern,
	"rw_sequencer": func(j *job, v *value) { j.repeatOffset = v.choice("sequential", "identical") == 1 },
	"rwmixread":    func(j *job, v *value) { j.readPercent = v.count(0, 100) },
	"rwmixwrite":   func(j *job, v *value) { j.readPercent = 100 - v.count(0, 100) },
	"percentage_random": perOp(func(o *opSettings, v *value, text string) {
		o.randomPercent = int(v.numberIn(text, 0, 100))
	}),
	"norandommap":         func(j *job, v *value) { j.revisit = v.flag() },
	"randseed":            setSeed,
	"random_distribution": setDistribution,

	"zonemode":  func(j *job, v *value) { j.strided = v.choice("none", "strided") == 1 },
	"zonesize":  func(j *job, v *value) { j.zoneSize = v.aligned(v.number(0, maxBytes)) },
	"zonerange": func(j *job, v *value) { j.zoneRange = v.aligned(v.number(0, maxBytes)) },
	"zoneskip":  func(j *job, v *value) { j.zoneSkip = v.aligned(v.number(0, maxBytes)) },
	"verify":    func(j *job, v *value) { j.verifies = v.text != "0" && v.text != "none" },
	"do_verify": func(j *job, v *value) { j.skipsVerifying = !v.flag() },

	"bs":      perOp(func(o *opSettings, v *value, text string) { o.block = v.block(text) }),
	"bsrange": perOp(func(o *opSettings, v *value, text string) { o.sizes = v.blockRange(text) }),
	"bssplit": perOp(func(o *opSettings, v *value, text string) { o.sizes = v.blockSplit(text) }),
	"ba":      perOp(func(o *opSettings, v *value, text string) { o.align = v.block(text) }),

	"offset":           func(j *job, v *value) { j.offset = v.position() },
	"offset_increment": func(j *job, v *value) { j.offsetStep = v.position() },
	"offset_align":     func(j *job, v *value) { j.offsetAlign = v.aligned(v.number(0, maxBytes)) },
	"size":             func(j *job, v *value) { j.size = v.amount() },
	"filesize":         func(j *job, v *value) { j.fileSize = v.number(1, maxBytes) },
	"io_size":          func(j *job, v *value) { j.ioSize = v.amount() },
	"number_ios":       func(j *job, v *value) { j.requests = v.number(0, 1<<40) },
	"loops":            func(j *job, v *value) { j.loops = v.number(1, 1<<20) },
	"runtime":          func(j *job, v *value) { j.runtime = v.duration(blockio.Second) },
	"ramp_time":        func(j *job, v *value) { j.ramp = v.duration(blockio.Second) },
	"startdelay":       setDelay,
	"wait_for":         func(j *job, v *value) { j.waitFor = v.text },
	"exit_what":        func(j *job, v *value) { j.exitScope = exitScope(v.choice("group", "stonewall", "all")) },
	"time_based":       func(j *job, v *value) { j.timeBased = v.flag() },
	"stonewall":        func(j *job, v *value) { j.stonewall = v.flag() },
	"exitall":          func(j *job, v *value) { j.endsGroup = v.flag() },
	"new_group":        func(j *job, v *value) { j.newGroup = v.flag() },

	"ioengine":                   setEngine,
	"io_submit_mode":             func(j *job, v *value) { j.offloads = v.choice("inline", "offload") == 1 },
	"direct":                     func(j *job, v *value) { j.direct = v.flag() },
	"buffered":                   func(j *job, v *value) { j.direct = !v.flag() },
	"iodepth":                    func(j *job, v *value) { j.depth = v.count(1, maxDepth) },
	"iodepth_low":                func(j *job, v *value) { j.lowDepth = v.count(0, maxDepth) },
	"iodepth_batch":              func(j *job, v *value) { j.submitBatch = v.count(0, maxDepth) },
	"iodepth_batch_complete_min": func(j *job, v *value) { j.reapBatch = v.count(0, maxDepth) },

	"sync":           func(j *job, v *value) { j.durable = v.text == "" || v.choice("0", "none", "1", "sync", "dsync") > 1 },
	"fsync":          func(j *job, v *value) { j.fsyncEvery = v.number(0, math.MaxInt32) },
	"fdatasync":      func(j *job, v *value) { j.fdatasyncEvery = v.number(0, math.MaxInt32) },
	"end_fsync":      func(j *job, v *value) { j.endFsync = v.flag() },
	"fsync_on_close": func(j *job, v *value) { j.closeFsync = v.flag() },

	"thinktime":             func(j *job, v *value) { j.think = v.duration(blockio.Microsecond) },
	"thinktime_blocks":      func(j *job, v *value) { j.thinkEvery = v.number(1, math.MaxInt32) },
	"thinktime_blocks_type": func(j *job, v *value) { j.thinkOnIssue = v.choice("complete", "issue") == 1 },
	"rate":                  perOp(func(o *opSettings, v *value, text string) { o.byteRate = v.numberIn(text, 0, maxBytes) }),
	"rate_iops":             perOp(func(o *opSettings, v *value, text string) { o.iops = v.numberIn(text, 0, math.MaxInt32) }),
	"rate_process":          func(j *job, v *value) { j.poisson = v.choice("linear", "poisson") == 1 },

	"prioclass": func(j *job, v *value) { j.class = v.count(0, 3) },
	"prio":      func(j *job, v *value) { j.level = v.count(0, 7) },
	"nice":      func(j *job, v *value) { j.nice = v.count(-20, 19) },

	"cmdprio_class":      func(j *job, v *value) { j.urgentClass = v.count(0, 3) },
	"cmdprio":            func(j *job, v *value) { j.urgentLevel = v.count(0, 7) },
	"cmdprio_percentage": perOp(func(o *opSettings, v *value, text string) { o.urgentPercent = int(v.numberIn(text, 0, 100)) }),
}

func perOp(set func(o *opSettings, v *value, text string)) func(*job, *value) {
	return func(j *job, v *value) {
		v.eachOp(func(op blockio.Op, text string) { set(&j.ops[op], v, text) })
	}
}

func setFilename(j *job, v *value) {
	if strings.Contains(strings.ReplaceAll(v.text, `\:`, ""), ":") {
		v.fail("a job with several files is not modelled; name one, and describe the array with --array")
	}
	j.filename = v.text
}

func setSeed(j *job, v *value) {
	seed, err := strconv.ParseUint(v.text, 0, 64)
	if err != nil {
		seed = uint64(v.number(0, maxBytes))
	}
	j.seed = seed
}

func setEngine(j *job, v *value) {
	// The C library serves posixaio's requests for one file one at a time.
	const synchronous = 5
	j.async = v.choice("psync", "sync", "pvsync", "pvsync2", "posixaio", "libaio", "aio", "io_uring", "windowsaio", "solarisaio") >= synchronous
}

// setDelay reads one time, or a range from which each process draws its own.
func setDelay(j *job, v *value) {
	low, high := v.text, v.text
	if at := strings.IndexAny(v.text, "-:"); at > 0 && !isArithmetic(v.text) {
		low, high = v.text[:at], v.text[at+1:]
	}
	a, b := v.durationIn(low, blockio.Second), v.durationIn(high, blockio.Second)
	j.delay, j.longestDelay = min(a, b), max(a, b)
}

// setPattern reads rw. After a colon comes a run length if it is random, and a stride if not.
func setPattern(j *job, v *value) {
	name, modifier, modified := strings.Cut(v.text, ":")
	pattern := value{text: name}
	at := pattern.choice("read", "write", "trim", "rw", "readwrite", "randread", "randwrite", "randtrim", "randrw")
	v.err = pattern.err
	j.op = [...]blockio.Op{blockio.Read, blockio.Write, blockio.Discard, 0, 0}[at%5]
	j.mixed, j.random = at%5 > 2, at >= 5
	j.runLength, j.stride = 1, 0
	switch {
	case modified && j.random:
		j.runLength = v.numberIn(modifier, 1, math.MaxInt32)
	case modified:
		j.stride = v.aligned(v.numberIn(modifier, -maxBytes, maxBytes))
	}
}

// ignored are about fio's own reports, buffers, CPUs and files, or qualify an option that is refused.
var ignored = strings.Fields(`
	description unique_filename lockfile randrepeat allrandrepeat random_generator softrandommap
	ignore_error continue_on_error error_dump exitall_on_error iodepth_batch_complete_max file_service_type openfiles
	fallocate fadvise_hint overwrite invalidate write_hint create_serialize create_fsync create_on_open allow_file_create
	allow_mounted_write unlink unlink_each_loop clocksource mem mem_align lockmem hugepage-size thread cpumask cpus_allowed
	cpus_allowed_policy numa_cpu_nodes numa_mem_policy uid gid unit_base thinktime_spin rate_cycle
	verify_interval verify_offset verify_pattern verify_fatal verify_dump verify_async verify_async_cpus
	verify_backlog verify_backlog_batch experimental_verify verify_state_load verify_state_save trim_verify_zero
	trim_backlog trim_backlog_batch read_iolog_chunked replay_no_stall replay_redirect replay_scale replay_align
	replay_time_scale replay_skip merge_blktrace_file merge_blktrace_scalars merge_blktrace_iters
	latency_window latency_percentile latency_run flow_id flow_sleep steadystate_duration steadystate_ramp_time cgroup_nodelete
	write_iolog per_job_logs write_bw_log write_lat_log write_iops_log write_hist_log bwavgtime iopsavgtime log_entries
	log_avg_msec log_hist_msec log_hist_coarseness log_max_value log_offset log_prio log_compression log_compression_cpus
	log_store_compressed log_unix_epoch log_alternate_epoch log_alternate_epoch_clock_id block_error_percentiles
	group_reporting stats clat_percentiles lat_percentiles slat_percentiles percentile_list significant_figures disk_util
	gtod_reduce gtod_cpu disable_lat disable_clat disable_slat disable_bw_measurement unified_rw_reporting
	zero_buffers refill_buffers scramble_buffers buffer_pattern buffer_compress_percentage buffer_compress_chunk
	dedupe_percentage dedupe_mode dedupe_working_set_percentage dedupe_global
	userspace_reap hipri hipri_percentage fixedbufs registerfiles sqthread_poll sqthread_poll_cpu nonvectored force_async
	rwmixcycle atomic log_window_value log_issue_time job_start_clock_id verify_write_sequence verify_header_seed
	verify_pattern_interval steadystate_check_interval`)

var ignoredWithWarning = map[string]string{
	"exec_prerun":       "commands in a job file are never run",
	"exec_postrun":      "commands in a job file are never run",
	"steadystate":       "the job goes on for its whole runtime",
	"rate_min":          "fio only checks it, and stops if it is missed",
	"rate_iops_min":     "fio only checks it, and stops if it is missed",
	"max_latency":       "fio only checks it, and stops if it is missed",
	"fill_device":       "a job without a size covers the device once",
	"serialize_overlap": "requests that overlap are not held back",
	"ioscheduler":       "--scheduler picks the scheduler",
}

// refused gives each option's values that leave the I/O as it is, and so are let through.
var refused = map[string]string{
	"opendir": "", "bs_unaligned": "0", "bs_is_seq_rand": "0", "file_append": "0", "nrfiles": "1", "write_barrier": "0",
	"sync_file_range": "", "verify_only": "0", "trim_percentage": "0", "read_iolog": "", "zonecapacity": "0",
	"read_beyond_wp": "0", "max_open_zones": "0", "job_max_open_zones": "0", "ignore_zone_limits": "0",
	"zone_reset_threshold": "", "zone_reset_frequency": "", "thinktime_iotime": "0", "rate_ignore_thinktime": "0",
	"latency_target": "0", "create_only": "0", "pre_read": "0", "profile": "", "cgroup": "", "cgroup_weight": "",
	"flow": "0", "cmdprio_bssplit": "", "nowait": "0", "uncached": "0",
}
