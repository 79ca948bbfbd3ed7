# The six workloads behind the unseen figures in docs/accuracy.md, in the form that the lab's `study` takes:
#   DISK='rpm=10000 outer_track=3200 switch_us=650 stroke_us=12000' FLASH='dies=5 read_us=90 program_us=450' study OUT THIS-FILE
# Their captures are not kept, so that no change can be fitted to them.
pg() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -l /tmp/postgres.log -w start \
    -o '-k /tmp -c listen_addresses= -c shared_buffers=24MB -c autovacuum=off -c jit=off'" &&
    pgbench -h /tmp -U lab -n -M prepared --random-seed 11 "$@" postgres &&
    su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -w stop"
}
sales_fs() { echo ext4; }
sales_prepare() { tar -xf /data/postgres.tar -C /mnt; }
sales_run() { pg -c 10 -t 70 -b select-only@2 -b tpcb-like@1; }
slow_fs() { echo xfs; }
slow_prepare() { sales_prepare; }
slow_run() { pg -c 4 -t 35 -R 8 -N; }
votes_fs() { echo xfs; }
votes_prepare() { sqlite3 /mnt/db 'pragma journal_mode=wal; create table t as select value as k, zeroblob(1300) as v from generate_series(1, 22000)' >/dev/null; }
votes_run() {
  jobs=
  for n in 1 2 3 4 5; do
    awk -v n=$n 'BEGIN { srand(n + 30); print ".timeout 60000"; for (i = 0; i < 60; i++) { print "select length(v) from t where rowid = " int(rand() * 22000) ";"
      print "update t set k = k + 1 where rowid = " int(rand() * 22000) ";" } }' >/tmp/$n.sql
    sqlite3 /mnt/db </tmp/$n.sql & jobs="$jobs $!"
  done
  wait $jobs
}
post_fs() { echo ext4; }
post_prepare() { mkdir /mnt/1 /mnt/2 /mnt/3 /mnt/4; }
post_run() { fs_mark -d /mnt/1 -d /mnt/2 -d /mnt/3 -d /mnt/4 -n 100 -s 9000 -S 1 -l /tmp/fs_log; }
check_fs() { echo xfs; }
check_prepare() { tar -xf /data/tree.tar -C /mnt; }
check_run() { find /mnt -type f | sort -r -t/ -k5 | xargs -P5 -n18 md5sum; }
dump_fs() { echo ext4; }
dump_prepare() { mkdir /mnt/a /mnt/b /mnt/c; fill /mnt/a/data 180m; fill /mnt/b/index 56m; }
dump_run() { seeker /mnt/b/index 170 2500 & a=$!; dd if=/mnt/a/data of=/mnt/c/copy bs=256k; sync; wait $a; }
