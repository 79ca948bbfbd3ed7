package threads

import (
	"fmt"
	"strings"
	"testing"

	"blksim/blockio"
)

// follow reads lines of "MICROSECONDS PID FLAGS TRACEPOINT TEXT" on one CPU, and describes the events that come of them.
func follow(lines string) (string, bool) {
	text, readable := Text{Journal: new(Journal)}, true
	for line := range strings.Lines(lines) {
		var e Event
		words := append(strings.SplitN(strings.TrimSpace(line), " ", 5), make([]string, 5)...)
		_, _ = fmt.Sscan(words[0]+" "+words[1], &e.Time, &e.PID)
		e.Time *= blockio.Microsecond
		if level := LevelOf([]byte(words[2])); words[3] == "complete" {
			e.Kind = Complete
			text.Block(e, level)
		} else {
			readable = text.Line(e, level, []byte(words[3]), []byte(words[4])) && readable
		}
	}
	var out []string
	for p, _ := text.Journal.take(); len(p.unread) > 0; p.skip() {
		e, name := p.peek()
		who := []string{fmt.Sprintf("%s/%d+%d", name, e.PID, e.Ran/blockio.Microsecond), "done", "timer", "interrupt"}[e.Context]
		out = append(out, fmt.Sprint(who, " ", []string{Complete: "complete", "wake", "sleep", "fork", "exit", "defer", "resume", "throttle"}[e.Kind], " ", e.Other))
	}
	return strings.Join(out, "; "), readable
}

const kernelText = `0 0 d..2. sched_switch prev_comm=swapper/0 prev_pid=0 prev_prio=120 prev_state=R ==> next_comm=my db next_pid=7 next_prio=120
10 7 d..2. sched_switch prev_comm=my db prev_pid=7 prev_prio=120 prev_state=R+ ==> next_comm=cc next_pid=8 next_prio=120
110 8 ..... sched_process_fork comm=cc pid=8 child_comm=cc child_pid=9
111 8 d..2. sched_wakeup_new comm=cc pid=9 prio=120 target_cpu=000
120 8 d..2. sched_switch prev_comm=cc prev_pid=8 prev_prio=120 prev_state=Z ==> next_comm=my db next_pid=7 next_prio=120
125 7 d.h1. complete
126 7 d.h2. sched_waking comm=x pid=5 prio=120 target_cpu=000
127 7 dNh2. sched_wakeup comm=x pid=5 prio=120 target_cpu=000
128 7 d.h1. hrtimer_expire_entry hrtimer=0 function=hrtimer_wakeup
129 7 d.h2. sched_waking comm=y pid=6 prio=120 target_cpu=000
130 7 d..2. workqueue_queue_work work struct=00000000a1b2c3d4 function=f
135 7 d..2. sched_switch prev_comm=my db prev_pid=7 prev_prio=120 prev_state=D ==> next_comm=swapper/0 next_pid=0 next_prio=120
900 0 d.s2. sched_waking comm=my db pid=7 prio=120 target_cpu=000
`

// loopbackText has a wake-up by a thread's packet, by a network card's soon after, and by a packet that was only forwarded.
const loopbackText = `0 0 d..2. sched_switch prev_comm=swapper/0 prev_pid=0 prev_prio=120 prev_state=R ==> next_comm=db next_pid=7 next_prio=120
10 7 b.... netif_rx dev=lo skbaddr=00000000a1b2c3d4 len=66
18 7 d.s3. sched_waking comm=client pid=5 prio=120 target_cpu=000
60 7 d.s3. sched_waking comm=web pid=6 prio=120 target_cpu=000
400 7 ..s1. netif_rx dev=veth0 skbaddr=00000000a1b2c3d4 len=66
405 7 d.s3. sched_waking comm=web pid=8 prio=120 target_cpu=000
`

const perfText = `0 0 - sched:sched_switch swapper/0:0 [120] R ==> kworker/0:1:7 [120]
10 7 - complete
12 7 - sched:sched_wakeup a:b:5 [120] success=1 CPU:000
90 7 - sched:sched_wakeup c:6 [120] CPU:000
95 7 - sched:sched_switch kworker/0:1:7 [120] I ==> swapper/0:0 [120]
`

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		kernelText:   "/8+100 fork 9; cc/8+10 exit 0; done complete 0; done wake 5; timer wake 6; /7+20 defer 1; my db/7+5 sleep 1; interrupt wake 7",
		loopbackText: "/7+18 wake 5; interrupt wake 6; interrupt wake 8",
		perfText:     "done complete 0; done wake 5; /7+90 wake 6; kworker/0:1/7+5 sleep 0",
	} {
		if got, readable := follow(text); got != want || !readable {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	if _, readable := follow("0 7 d..2. sched_switch prev_comm=a\n"); readable {
		t.Error("half a switch was taken as readable")
	}
}

func FuzzText(f *testing.F) {
	f.Add(kernelText)
	f.Add(perfText)
	f.Fuzz(func(_ *testing.T, lines string) { follow(lines) })
}
