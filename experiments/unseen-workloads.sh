# The six workloads behind the unseen figures in docs/accuracy.md, in the form that the lab's `study` takes:
#   DISK='rpm=8200 outer_track=2200 switch_us=650 stroke_us=12000' FLASH='dies=14 read_us=130 program_us=820' study OUT THIS-FILE
# Their captures are not kept, so that no change can be fitted to them.
pg() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -l /tmp/postgres.log -w start \
    -o '-k /tmp -c listen_addresses= -c shared_buffers=36MB -c autovacuum=off -c jit=off'" &&
    pgbench -h /tmp -U lab -n -M prepared --random-seed 88 "$@" postgres &&
    su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -w stop"
}
trade_fs() { echo xfs; }
trade_prepare() { tar -xf /data/postgres.tar -C /mnt; }
trade_run() { pg -c 6 -t 120 -b select-only@1 -b simple-update@2 -b tpcb-like@1; }
trickle_fs() { echo ext4; }
trickle_prepare() { trade_prepare; }
trickle_run() { pg -c 5 -t 42 -R 11 -b select-only@1 -b simple-update@1; }
stock_fs() { echo ext4; }
stock_prepare() {
  for n in 1 2 3; do
    mkdir /mnt/$n; sqlite3 /mnt/$n/db 'create table t as select value as k, zeroblob(800) as v from generate_series(1, 9000)'
  done
}
stock_run() {
  jobs=
  for n in 1 2 3; do
    awk -v n=$n 'BEGIN { srand(n + 210); for (i = 0; i < 65; i++) { print "select length(v) from t where rowid = " int(rand() * 9000) ";"
      print "update t set k = k + 1 where rowid = " int(rand() * 9000) ";" } }' >/tmp/$n.sql
    sqlite3 /mnt/$n/db </tmp/$n.sql & jobs="$jobs $!"
  done
  wait $jobs
}
letters_fs() { echo ext4; }
letters_prepare() { for n in 1 2 3 4; do mkdir /mnt/$n; done; }
letters_run() { fs_mark -d /mnt/1 -d /mnt/2 -d /mnt/3 -d /mnt/4 -n 120 -s 15000 -S 1 -l /tmp/fs_log; }
survey_fs() { echo ext4; }
survey_prepare() { tar -xf /data/tree.tar -C /mnt; }
survey_run() { find /mnt -type f | sort -r -t/ -k5 | xargs -P3 -n24 sha1sum; }
move_fs() { echo xfs; }
move_prepare() { mkdir /mnt/a /mnt/b /mnt/c; fill /mnt/a/data 190m; fill /mnt/b/index 60m; }
move_run() { seeker /mnt/b/index 240 4200 & a=$!; dd if=/mnt/a/data of=/mnt/c/copy bs=512k conv=fsync; wait $a; }
