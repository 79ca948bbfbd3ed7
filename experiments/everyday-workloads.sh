# The everyday programs behind the unseen figures in docs/accuracy.md, in the form that the lab's `study` takes. The published runs are on
#   DISK='rpm=5400 outer_track=2700 stroke_us=11000' FLASH='dies=12 read_us=100'
#   DISK='rpm=15000 outer_track=1600 stroke_us=7500 write_cache=0' FLASH='dies=6 program_us=700 write_cache=0'
folders() { mkdir /mnt/a /mnt/b; }
sources() { tar -xf /data/tree.tar -C /mnt && folders; }
one_file() { folders && fill /mnt/a/f 250m; }
job() { fio --name=job --directory=/mnt/a --randseed=71 "$@"; }
table() {
  folders && sqlite3 /mnt/a/db "pragma journal_mode=$1; create table t as select value as k, zeroblob(700) as v from generate_series(1, 20000)"
}
cluster() { tar -xf /data/postgres.tar -C /mnt; }
pg() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -l /tmp/postgres.log -w start \
    -o '-k /tmp -c listen_addresses= -c shared_buffers=40MB -c autovacuum=off -c jit=off'" &&
    pgbench -h /tmp -U lab -n -M prepared --random-seed 71 "$@" postgres &&
    su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -w stop"
}

logger_fs() { echo ext4; }
logger_prepare() { folders; }
logger_run() { job --rw=write --bs=2k --size=400k --fdatasync=1 --fallocate=none --thinktime=12000 --numjobs=3; }
broker_fs() { echo xfs; }
broker_prepare() { folders; }
broker_run() { job --rw=write --bs=32k --size=6m --fsync=1 --fallocate=none --thinktime=5000 --numjobs=2; }
ledger_fs() { echo ext4; }
ledger_prepare() { folders; }
ledger_run() { job --rw=write --bs=12k --size=3m --sync=1 --fallocate=none --numjobs=2; }
sensor_fs() { echo xfs; }
sensor_prepare() { folders; }
sensor_run() { job --rw=write --bs=4k --size=1m --fsync=1 --fallocate=none --rate_iops=25; }
pages_fs() { echo xfs; }
pages_prepare() { one_file; }
pages_run() { job --filename=f --rw=randwrite --bs=16k --fsync=6 --number_ios=1200; }
lookups_fs() { echo ext4; }
lookups_prepare() { one_file; }
lookups_run() { job --filename=f --direct=1 --rw=randread --thinktime=15000 --thinktime_blocks=5 --number_ios=400 --numjobs=3; }
notes_fs() { echo ext4; }
notes_prepare() { folders; }
notes_run() { for n in $(seq 130); do echo "$n" >"/mnt/a/$n" && sync "/mnt/a/$n" && usleep 8000; done; }
drops_fs() { echo xfs; }
drops_prepare() { folders; }
drops_run() { seq 260 | xargs -P3 -I{} dd if=/dev/zero of=/mnt/a/{} bs=40k count=1 conv=fsync; }
archive_fs() { echo xfs; }
archive_prepare() { sources; }
archive_run() { tar -cf /mnt/b/all.tar -C /mnt uapi net sound && rm -r /mnt/uapi /mnt/net && sync; }
image_fs() { echo ext4; }
image_prepare() { folders && fill /mnt/a/f 90m; }
image_run() { dd if=/mnt/a/f of=/mnt/b/f bs=256k iflag=direct oflag=direct; }
counter_fs() { echo ext4; }
counter_prepare() { table delete; }
counter_run() { for n in $(seq 70); do sqlite3 /mnt/a/db "update t set k = 0 where rowid = $((n * 6151 % 20000))" && usleep 5000; done; }
history_fs() { echo xfs; }
history_prepare() { table wal; }
history_run() { seq 400 | awk '{ print "update t set k = 0 where rowid = " $1 * 6151 % 20000 ";" }' | sqlite3 /mnt/a/db; }
teller_fs() { echo ext4; }
teller_prepare() { cluster; }
teller_run() { pg -c 1 -t 250 -N; }
events_fs() { echo xfs; }
events_prepare() { cluster; }
events_run() {
  printf '%s\n' 'insert into pgbench_history values (1, 1, 1, 1, now());' '\sleep 6 ms' >/tmp/event.sql
  pg -c 3 -t 200 -f /tmp/event.sql
}
