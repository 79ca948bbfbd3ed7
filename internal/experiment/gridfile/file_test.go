package gridfile

import (
	"fmt"
	"strings"
	"testing"

	"blksim/internal/experiment"
)

// versionOne is also a promise: files like it must open in every later release.
const versionOne = `format_version = 1
name = "depth"
description = "Does depth matter?"
inputs = ["jobs/random.fio"]
repeats = 2
rank_by = "p99"
requests = true
disk_ops = false

[settings]
array = "raid5:disks=4"
disk = "Mine.toml"
ioprio = ["1=idle", "2=rt:0"]
workload.runtime = "20s"

[grid]
host = [
  { name = "plain", scheduler = "deadline" },
  { name = "bigq", scheduler = "fifo", queue-depth = 512, workload.numjobs = 4 },
]
"array.chunk" = ["16k", "64k"]

[quick]
repeats = 1
settings = { "array.chunk" = "32k", workload.runtime = "1s" }
`

func describePoints(t *testing.T, quick bool) string {
	t.Helper()
	file, err := parse("dir/x.toml", []byte(versionOne), quick)
	if err != nil {
		t.Fatal(err)
	}
	points, err := file.Grid.Points()
	if err != nil {
		t.Fatal(err)
	}
	first := points[0].Settings
	if first.Input != "dir/jobs/random.fio" || first.Disk != "dir/Mine.toml" || len(first.IOPrio) != 2 || file.RankBy != "p99" || !file.Requests {
		t.Errorf("read %+v, %+v", file, first)
	}
	var lines []string
	for _, p := range points {
		s := p.Settings
		lines = append(lines, fmt.Sprint(p.Label, ": ", s.Scheduler, " ", s.QueueDepth, " ", s.Array, " ", s.Workload, " seed ", s.Seed))
	}
	return strings.Join(lines, "\n")
}

func TestVersionOneFileExpandsInTheOrderWritten(t *testing.T) {
	for quick, want := range map[bool]string{
		false: `plain chunk=16k: deadline 0 raid5:chunk=16k,disks=4 map[runtime:20s] seed 0
plain chunk=16k: deadline 0 raid5:chunk=16k,disks=4 map[runtime:20s] seed 1
plain chunk=64k: deadline 0 raid5:chunk=64k,disks=4 map[runtime:20s] seed 0
plain chunk=64k: deadline 0 raid5:chunk=64k,disks=4 map[runtime:20s] seed 1
bigq chunk=16k: fifo 512 raid5:chunk=16k,disks=4 map[numjobs:4 runtime:20s] seed 0
bigq chunk=16k: fifo 512 raid5:chunk=16k,disks=4 map[numjobs:4 runtime:20s] seed 1
bigq chunk=64k: fifo 512 raid5:chunk=64k,disks=4 map[numjobs:4 runtime:20s] seed 0
bigq chunk=64k: fifo 512 raid5:chunk=64k,disks=4 map[numjobs:4 runtime:20s] seed 1`,
		true: `plain: deadline 0 raid5:chunk=32k,disks=4 map[runtime:1s] seed 0
bigq: fifo 512 raid5:chunk=32k,disks=4 map[numjobs:4 runtime:1s] seed 0`,
	} {
		if got := describePoints(t, quick); got != want {
			t.Errorf("quick %v:\n%s\nwant:\n%s", quick, got, want)
		}
	}
}

func TestMistakesNameTheFileAndLine(t *testing.T) {
	const head = "format_version = 1\ninputs = ['a']\n"
	huge := "[" + strings.Join(strings.Fields("1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20"), ",") + "]\n"
	for text, want := range map[string]string{
		"":                                                      "x.toml: not an experiment file",
		"format_version = 2\nnovelty = 1":                       "format_version is 2, and this blksim reads up to 1",
		head + "repeat = 3":                                     `line 3: unknown key "repeat"`,
		head + "repeats = '3'":                                  "line 3: the wrong kind of value for repeats: want a whole number, but found text",
		head + "[quick]\ninputs = 'b'":                          "line 4: the wrong kind of value for quick.inputs: want a list of quoted texts, but found text",
		head + "grid = [1]":                                     "for grid: want a table, but found a list",
		head + "[name]\nx = 1":                                  "for name: want text in quotes, but found a table",
		"format_version = 1.5":                                  "for format_version: want a whole number, but found a fraction",
		head + "repeats = 0":                                    "line 3: repeats must be at least 1",
		head + "rank_by = 'speed'":                              "line 3: unknown metric",
		head + "[grid\n":                                        "line 3: ",
		head + "[grid]\nspeed = 2":                              "line 4: speed must be a list",
		head + "[grid]\nspeed = [2, 2]":                         `line 4: speed lists "2" twice`,
		head + "[grid]\nhost = [{seed = 1}]":                    "line 4: each table in host needs a name",
		head + "[grid]\n\ndepth = [1]":                          `line 5: unknown setting "depth"`,
		head + "[settings]\nseed = [1, 2]":                      "line 4: seed takes one value",
		head + "[settings]\nqueue_depth = 0":                    "line 4: queue_depth",
		head + "[grid]\nscheduler = ['noop', 'cfg']":            `line 4: unknown scheduler "cfg"`,
		head + "[settings]\nscheduler = 'cfq'\nscheduler.x = 1": "line 5: ",
		head + "[settings]\nscheduler = 'cfq'\n'scheduler.slice' = 1":                                   `line 5: unknown cfq parameter "slice"`,
		head + "[grid]\nseed=" + huge + "speed=" + huge + "queue_depth=" + huge + "nr_requests=" + huge: "more than 100000 runs",
	} {
		file, err := parse("x.toml", []byte(text), false)
		if err == nil {
			_, err = new(experiment.Session).Plan(t.Context(), file.Grid)
		}
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "x.toml: ") {
			t.Errorf("%q: error %v, want %q", text, err, want)
		}
	}
}

func FuzzExperimentFile(f *testing.F) {
	f.Add([]byte(versionOne), true)
	f.Add([]byte("format_version = 1\n[[grid.a]]\nname = 'x'\n'scheduler.hz' = 100\n"), false)
	f.Fuzz(func(t *testing.T, text []byte, quick bool) {
		file, err := parse("x.toml", text, quick)
		if err == nil {
			_, err = file.Grid.Points()
		}
		if err != nil && !strings.HasPrefix(err.Error(), "x.toml: ") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
