# Mixes of programs drawn at random, as a job for the lab's `boot`. Its folder needs guest.sh, draw.sh and programs.sh.
# Before this file, set draw, and parameters for the drive. Set runs to the words of each capture, such as 'base mq-deadline,bfq bfq'.
# A recording, 'recorded mq-deadline', needs blksim in the folder. Set drive to disk or flash. The figures in docs/accuracy.md are from
#   draw=703, with 'rpm=5900 outer_track=2700 stroke_us=14000' and with 'rpm=0 dies=12 read_us=80'
#   draw=704, with 'rpm=12000 outer_track=2000 stroke_us=8500 write_cache=0' and with 'rpm=0 write_cache=0 dies=20 program_us=650'
# With noisy=1, a daemon runs beside each mix. Those figures have mixes=20, and are from
#   draw=823, with 'rpm=6400 outer_track=2600 stroke_us=13000' and with 'rpm=0 dies=14 read_us=90'
#   draw=824, with 'rpm=11000 outer_track=2100 stroke_us=9000 write_cache=0' and with 'rpm=0 write_cache=0 dies=18 program_us=550'
. /out/guest.sh
. /out/draw.sh
. /out/programs.sh
[ -f /out/blksim ] && cp /out/blksim /tmp/blksim && mount --bind /tmp/blksim /out/blksim

# What else goes on in a server, at a pace of its own. The names tell score.py to leave these out.
cp /bin/fio /tmp/daemon && cp /bin/sqlite3 /tmp/daemon-job
daemon() { exec /tmp/daemon --name=daemon --thread --directory=/mnt/daemon --bs=4k --size=20m "$@"; }
audit() { daemon --rw=write --fallocate=none --fsync=1 --thinktime="$period"; }
heartbeat() { daemon --filename=data --rw=randwrite --fdatasync=1 --rate_iops=$((1000000 / period)) --rate_process=poisson; }
monitor() { daemon --filename=data --rw=randread --direct=1 --thinktime="$period"; }
cron() { printf daemon >/proc/self/comm && while usleep "$period"; do /tmp/daemon-job /mnt/daemon/db 'create table if not exists t(v); insert into t values (1)'; done; }
logs() {
  echo 100 >/proc/sys/vm/dirty_expire_centisecs && echo $((period / 10000)) >/proc/sys/vm/dirty_writeback_centisecs
  daemon --numjobs=3 --rw=write --fallocate=none --rate_iops=20
}

mix_fs() { echo "$fs"; }
mix_prepare() { for part in /tmp/part*; do (. "$part" && lay_out "/mnt/${part##*/}"); done; [ -z "$beside" ] || { mkdir /mnt/daemon && fill /mnt/daemon/data 20m; }; }
mix_run() {
  jobs=
  ${beside:-true} &
  neighbour=$! && { [ -z "$beside" ] || usleep 700000; }
  for part in /tmp/part*; do
    (. "$part" && $program "/mnt/${part##*/}") &
    jobs="$jobs $!"
  done
  wait $jobs
  [ -z "$beside" ] || { kill $neighbour && usleep 300000; }
  echo 3000 >/proc/sys/vm/dirty_expire_centisecs && echo 500 >/proc/sys/vm/dirty_writeback_centisecs
}

drives $parameters
probe "$drive"
for number in $(seq "${mixes:-30}"); do
  rm -f /tmp/part*
  pick ext4 xfs && fs=$picked
  pick 1 1 2 && for part in $(seq "$picked"); do draw_program >"/tmp/part$part"; done
  [ -z "$noisy" ] || { pick audit heartbeat monitor cron logs && beside=$picked && pick 200000 330000 500000 1000000 && period=$picked; }
  echo "mix$number: $fs $beside $period" $(cat /tmp/part*) >>"/out/mixes.$drive.txt"
  echo "$runs" | tr , '\n' | while read -r label scheduler; do
    capture mix "$label" "$scheduler" 32 </dev/null
    for made in /out/mix."$label".*; do mv "$made" "/out/mix$number.${made#/out/mix.}"; done
  done
done
