# The two long workloads behind the unseen figures in docs/accuracy.md, in the form that the lab's `study` takes:
#   DISK='rpm=5900 outer_track=3000 switch_us=800 stroke_us=13000' study OUT THIS-FILE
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
chain_fs() { echo ext4; }
chain_prepare() { lay_out; }
chain_run() {
  for round in 1 2 3; do
    seeker /mnt/b/index 420 6000 & a=$!
    tar -c -C /mnt/tree . | tar -x -C /mnt/spool; wait $a; forget
    pg -c 9 -t 70 --random-seed 4$round -b select-only@1 -b simple-update@2 & a=$!
    lookups /mnt/c/db 4$round 180; wait $a; rm -r /mnt/spool/*; forget
    find /mnt/tree -name '*a*' -type f | xargs -P2 -n40 cksum; forget
  done
}

# A service that runs throughout, and jobs that timers start beside it.
shop_fs() { echo xfs; }
shop_prepare() { lay_out; }
shop_run() {
  pg -c 5 -t 330 -R 12 --random-seed 17 -b select-only@3 -b tpcb-like@1 & all=$!
  (sleep 12; lookups /mnt/c/db 17 600) & all="$all $!"
  (sleep 37; find /mnt/tree -type f | xargs -P2 -n30 wc -c) & all="$all $!"
  (sleep 66; fs_mark -d /mnt/spool -t 4 -n 110 -s 30000 -S 1 -l /tmp/fs_log) & all="$all $!"
  (sleep 88; seeker /mnt/b/index 1300 9000) & all="$all $!"
  (sleep 99; dd if=/mnt/a/data of=/mnt/c/copy bs=64k conv=fsync) & all="$all $!"
  wait $all
}
