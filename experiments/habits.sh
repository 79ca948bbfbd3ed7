# Programs drawn at random, each with its own way of syncing and of pausing, as a job for the lab's `boot`. Its folder needs guest.sh and draw.sh.
# Before this file, set draw, and parameters for the drive. Set runs to the words of each capture, such as 'base mq-deadline,bfq bfq'.
# A recording, 'recorded mq-deadline', needs blksim in the folder. Set drive to disk or flash. The figures in docs/accuracy.md are from
#   draw=703, with 'rpm=5900 outer_track=2700 stroke_us=14000' and with 'rpm=0 dies=12 read_us=80'
#   draw=704, with 'rpm=12000 outer_track=2000 stroke_us=8500 write_cache=0' and with 'rpm=0 write_cache=0 dies=20 program_us=650'
# With noisy=1, a daemon runs beside each mix. Those figures have mixes=20, and are from
#   draw=823, with 'rpm=6400 outer_track=2600 stroke_us=13000' and with 'rpm=0 dies=14 read_us=90'
#   draw=824, with 'rpm=11000 outer_track=2100 stroke_us=9000 write_cache=0' and with 'rpm=0 write_cache=0 dies=18 program_us=550'
. /out/guest.sh
. /out/draw.sh
[ -f /out/blksim ] && cp /out/blksim /tmp/blksim && mount --bind /tmp/blksim /out/blksim

# Each program works in the folder $1, with the choices that draw_program has made.
job() { fio --name=job --directory="$1" --randseed="$seed" --numjobs="$clients" $pace --number_ios=$((rounds / clients)) --bs="$bytes" $2; }
appends() { job "$1" "--rw=write --size=$((bytes * rounds / clients)) --fallocate=none $durably"; }
updates() { job "$1" "--filename=data --rw=randwrite $durably"; }
lookups() { job "$1" "--filename=data --rw=randread --invalidate=0 --direct=$direct"; }
records() { job "$1" "--filename=data --rw=randrw --invalidate=0 $durably"; }
rest() { [ "$micros" = 0 ] || usleep "$micros"; }
drops() { seq $((rounds / 2)) | xargs -P"$clients" -I{} dd if=/dev/zero of="$1/{}" bs="$bytes" count=1 conv=fsync; }
notes() { for n in $(seq $((rounds / 3))); do head -c "$bytes" /dev/zero >"$1/$n" && sync "$1/$n" && rest; done; }
letters() { fs_mark $(seq "$clients" | sed "s|^|-d $1/|") -n $((rounds / clients)) -s "$bytes" -S 1 -l "/tmp/log.$seed"; }
update() { echo "update t set k = 0 where rowid = $(($1 * 6151 % 20000));"; }
commands() { for n in $(seq $((rounds / 6))); do sqlite3 "$1/db" "$(update "$n")" && rest; done; }
session() { for n in $(seq $((rounds / 4))); do update "$n"; done | sqlite3 "$1/db"; }
checksums() { find "$1" -type f | head -$((2 * rounds)) | xargs -P"$clients" -n20 md5sum; }
archive() { tar -cf - -C "$1" net sound | gzip -1 >"$1/all.tgz" && sync "$1/all.tgz"; }
bank() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D $1/db -l /tmp/postgres.log -w start \
    -o '-k $1/db -p $((5000 + seed)) -c listen_addresses= -c shared_buffers=24MB -c autovacuum=off -c jit=off'" &&
    pgbench -h "$1/db" -p $((5000 + seed)) -U lab -n -M prepared --random-seed "$seed" -c "$clients" -t $((rounds / 2 / clients)) $script postgres &&
    su nobody -s /bin/sh -c "$(which pg_ctl) -D $1/db -w stop"
}

lay_out() {
  mkdir "$1"
  case $program in
    updates | lookups | records) fill "$1/data" 120m ;;
    commands | session) sqlite3 "$1/db" "pragma journal_mode=$journal; create table t as select value as k, zeroblob(700) as v from generate_series(1, 20000)" ;;
    checksums | archive) tar -xf /data/tree.tar -C "$1" net sound uapi ;;
    bank) tar -xf /data/postgres.tar -C "$1" ;;
  esac >/dev/null
}

# draw_program: prints its choices as assignments.
draw_program() {
  choose() { name=$1 && shift && pick "$@" && printf "%s='%s'; " "$name" "$picked"; }
  choose program appends appends appends updates updates lookups records drops notes letters commands session checksums archive bank
  choose clients 1 1 2 3 4
  choose bytes 4096 4096 8192 16384 65536
  choose rounds 240 360 480
  choose durably --fsync=1 --fsync=1 --fdatasync=1 --fdatasync=1 --sync=1 --fsync=4 --direct=1
  choose direct 0 1
  choose journal wal delete
  choose script -N -S '' '-N -R 60'
  choose seed $(seq 900)
  choose micros 0 1500 3000 7000 13000 20000
  think=$((picked + 1000)) rate=$((400000 / (picked + 10000)))
  choose pace '' '' --thinktime=$think --thinktime=$think --thinktime=$((think / 4)) "--thinktime=$think --thinktime_blocks=3" \
    --rate_iops=$rate "--rate_iops=$rate --rate_process=poisson"
  echo
}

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
