# Everyday programs for the lab's jobs, each with its own way of syncing and of pausing. It needs guest.sh and draw.sh.

# Each program works in the folder $1, with the choices that draw_program has made.
job() { "${fio:-fio}" --name=job --directory="$1" --randseed="$seed" --numjobs="$clients" $pace --number_ios=$((rounds / clients)) --bs="$bytes" $2; }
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
