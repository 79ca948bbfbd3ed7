# The two long workloads behind the unseen figures in docs/accuracy.md, in the form that the lab's `study` takes:
#   DISK='rpm=7200 outer_track=3400 switch_us=700 stroke_us=15000' study OUT THIS-FILE
# Their captures are not kept, so that no change can be fitted to them.
lookups() {
  awk -v seed="$2" -v count="$3" 'BEGIN { srand(seed); for (i = 0; i < count; i++) {
    print "select length(v) from t where rowid = " int(rand() * 40000) ";"
    if (i % 6 == 0) print "update t set k = k + 1 where rowid = " int(rand() * 40000) ";" } }' >/tmp/$2.sql
  sqlite3 "$1" </tmp/$2.sql
}
lay_out() {
  mkdir /mnt/tree /mnt/a /mnt/b /mnt/c /mnt/spool
  tar -xf /data/postgres.tar -C /mnt; tar -xf /data/tree.tar -C /mnt/tree
  fill /mnt/a/data 130m; fill /mnt/b/index 300m
  sqlite3 /mnt/c/db 'create table t as select value as k, zeroblob(1000) as v from generate_series(1, 40000)'
}
pg() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -l /tmp/postgres.log -w start \
    -o '-k /tmp -c listen_addresses= -c shared_buffers=24MB -c autovacuum=off -c jit=off'" &&
    pgbench -h /tmp -U lab -n -M prepared "$@" postgres &&
    su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -w stop"
}
forget() { sync; echo 3 >/proc/sys/vm/drop_caches; }

# Jobs that follow each other.
night_fs() { echo xfs; }
night_prepare() { lay_out; }
night_run() {
  for round in 1 2 3; do
    pg -c 5 -t 110 --random-seed $round -b select-only@2 -b tpcb-like@1; forget
    lookups /mnt/c/db $round 300 & a=$!
    find /mnt/tree -type f | xargs -P3 -n25 sha256sum; wait $a; forget
    seeker /mnt/b/index 350 3000 & a=$!
    dd if=/mnt/a/data of=/mnt/c/copy$round bs=512k conv=fsync; wait $a; forget
  done
}

# A service that runs throughout, and jobs that timers start beside it.
office_fs() { echo ext4; }
office_prepare() { lay_out; }
office_run() {
  seeker /mnt/b/index 4200 20000 & all=$!
  (sleep 9; pg -c 4 -t 240 -R 14 --random-seed 9 -N) & all="$all $!"
  (sleep 23; tar -c -C /mnt/tree . | wc -c) & all="$all $!"
  (sleep 52; lookups /mnt/c/db 9 420) & all="$all $!"
  (sleep 81; dd if=/mnt/a/data of=/mnt/c/copy bs=256k conv=fsync) & all="$all $!"
  (sleep 104; fs_mark -d /mnt/spool -t 3 -n 70 -s 16000 -S 1 -l /tmp/fs_log) & all="$all $!"
  wait $all
}
