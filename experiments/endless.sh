# Pairs of programs that never run out of work, for docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh, workloads.sh and draw.sh.
# Each capture is of 20 s from the middle of a run, as on a server. In the run named switched, bfq is selected only as the capture starts.
# Before this file, set draw, and count to the number of pairs. The published runs have draw=908 and count=16.
. /out/guest.sh; . /out/workloads.sh; . /out/draw.sh

job() { exec fio --name=job --filename=/mnt/first --time_based --runtime=100 "$@"; }
seeker() { job --rw=randread --direct=1 --bs=8k --thinktime=$think; }
crowd() { job --rw=randread --direct=1 --bs=32k --ioengine=libaio --iodepth=$depth; }
logger() { job --rw=randwrite --bs=8k --fdatasync=1 --thinktime=$think; }
scanner() { while :; do dd if=/mnt/second of=/dev/null bs=256k iflag=direct; done; }
lookups() { awk 'BEGIN { for (;;) print "select length(v) from t where rowid = " int(rand() * 100000) ";" }' | sqlite3 /mnt/second; }
letters() { fs_mark -d /mnt -t 2 -n 100000 -s 12000 -S 1 -l /tmp/fs_log; }

# The files share a folder, since ext4 would put two folders in other places in each run.
pair_fs() { echo "$fs"; }
pair_prepare() {
  fill /mnt/first 200m
  case $second in
    lookups) sqlite3 /mnt/second 'create table t as select value as k, zeroblob(1900) as v from generate_series(1, 100000)' ;;
    scanner) fill /mnt/second 400m ;;
  esac
}

# This takes the place of the lab's, which starts before the programs do and ends after them.
traced() {
  echo 0 >$P/instant
  ("$first") >/dev/null 2>&1 &
  sleep 1
  ("$second") >/dev/null 2>&1 &
  loop=$!
  # bfq raises a new process's weight for up to 25 s.
  [ "${1#*.}" = bfq ] && sleep 26 || sleep 4
  [ "${1#*.}" != switched ] || echo bfq >/sys/block/$DEVICE/queue/scheduler
  blktrace -d /dev/$DEVICE -b 8192 -w 20 -o t >/tmp/blktrace.log
  echo 1 >$P/instant
  kill $loop; killall -q fio dd awk sqlite3 fs_mark; wait; sleep 1
  mv t.blktrace.0 "/out/mix$number.${1#*.}.bin"
}

drives
for number in $(seq "$count"); do
  change_drive
  pick ext4 xfs && fs=$picked
  pick seeker seeker crowd crowd logger && first=$picked
  pick scanner lookups letters && second=$picked
  pick 1000 4000 12000 && think=$picked
  pick 4 16 40 && depth=$picked
  echo "mix$number: $(cat $P/rpm $P/outer_track $P/stroke_us | xargs) $fs $first $second $think $depth" >>/out/mixes.txt
  for setting in 'base mq-deadline 32' 'bfq bfq 32' 'switched mq-deadline 32' 'depth1 mq-deadline 1'; do capture pair $setting; done
done
