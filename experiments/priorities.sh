# The runs behind the figures for I/O priorities in docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh and workloads.sh.
# The drive, the pairs of programs and their priorities differ from those that the inference was written with. The guest needs `nice`.
. /out/guest.sh; . /out/workloads.sh

# beside COMMAND...: runs a rival of the workload named in $main.
beside() { "$@" & rival=$!; "${main}_run"; wait $rival; }
SCAN='fio --name=scan --direct=1 --randseed=33 --ioengine=libaio --filename=/dev/lab0'

workloads=
for pair in idleoltp:oltp idlemail:mail idlebuild:build idlesqlite:sqlite nicemail:mail urgentoltp:oltp urgentmail:mail plainoltp:oltp plainbuild:build; do
  eval "${pair%:*}_fs() { ${pair#*:}_fs; }; ${pair%:*}_prepare() { main=${pair#*:}; ${pair#*:}_prepare; }"
  workloads="$workloads ${pair%:*}"
done
idleoltp_run() { beside ionice -c3 $SCAN --rw=randread --bs=256k --numjobs=2 --number_ios=500; }
idlemail_run() { beside ionice -c3 dd if=/dev/lab0 of=/dev/null bs=512k skip=17000 count=700; }
idlebuild_run() { beside ionice -c3 $SCAN --rw=randread --bs=16k --iodepth=10 --number_ios=1500; }
idlesqlite_run() { beside ionice -c3 $SCAN --rw=randread --bs=64k --iodepth=3 --number_ios=1200; }
nicemail_run() { beside nice -n 19 $SCAN --rw=randread --bs=32k --numjobs=3 --iodepth=2 --number_ios=600; }
urgentoltp_run() { beside ionice -c1 $SCAN --rw=randread --bs=4k --thinktime=6000 --number_ios=700; }
urgentmail_run() { beside ionice -c1 $SCAN --rw=randread --bs=16k --numjobs=2 --thinktime=13000 --number_ios=300; }
plainoltp_run() { beside $SCAN --rw=randread --bs=16k --numjobs=2 --iodepth=3 --number_ios=1000; }
plainbuild_run() { beside $SCAN --rw=randread --bs=64k --iodepth=5 --number_ios=1200; }

drives rpm=12000 stroke_us=8000 gigabytes=10
for workload in $workloads; do
  for scheduler in mq-deadline bfq none; do
    # Choosing bfq afresh keeps it from remembering the run before.
    echo none >/sys/block/lab0/queue/scheduler
    capture $workload $scheduler $scheduler 32
  done
done
