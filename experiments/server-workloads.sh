# The four workloads of other servers in docs/accuracy.md, in the form that the lab's `study` takes. The guest needs mariadbd,
# mariadb-admin, sysbench, db_bench, redis-server, redis-benchmark, redis-cli, rsync and git, with their files from /usr/share.
# /data/maria.tar holds db/, a MariaDB data folder after `sysbench oltp_read_write --tables=2 --table-size=200000 prepare`.
#   DISK='rpm=10000' study OUT THIS-FILE
#   DISK='rpm=15000 write_cache=0 outer_track=2000 switch_us=400 stroke_us=7000' study OUT THIS-FILE
maria_fs() { echo ext4; }
maria_prepare() { tar -xf /data/maria.tar -C /mnt; }
maria_run() {
  mariadbd --no-defaults --datadir=/mnt/db --user=root --skip-networking --skip-grant-tables --socket=/tmp/my.sock \
    --innodb-log-file-size=32M --innodb-buffer-pool-size=24M --innodb-buffer-pool-load-at-startup=0 & server=$!
  until mariadb-admin --no-defaults -S /tmp/my.sock ping; do sleep 0.2; done
  sysbench oltp_read_write --mysql-socket=/tmp/my.sock --mysql-user=root --tables=2 --table-size=200000 \
    --threads=6 --events=300 --time=0 --rand-seed=3 --rand-type=uniform --range_selects=off run
  mariadb-admin --no-defaults -S /tmp/my.sock shutdown; wait $server
}
R='--db=/mnt/db --compression_type=none --value_size=1000 --num=80000 --write_buffer_size=2000000 --target_file_size_base=4000000 --max_bytes_for_level_base=16000000 --seed=7 --progress_reports=0 --max_background_jobs=3'
rocks_fs() { echo xfs; }
rocks_prepare() { db_bench $R --benchmarks=fillseq >/dev/null 2>&1; }
rocks_run() { db_bench $R --use_existing_db --benchmarks=readrandomwriterandom --readwritepercent=20 \
  --threads=3 --reads=6000 --writes=6000 --duration=0 --cache_size=1000000 --use_direct_reads --num=80000; }
redis_fs() { echo ext4; }
redis_prepare() { mkdir /mnt/r /mnt/b; fill /mnt/b/index 96m; }
redis_run() {
  redis-server --port 0 --unixsocket /tmp/r.sock --dir /mnt/r --appendonly yes --appendfsync always --auto-aof-rewrite-min-size 4mb --save '' & server=$!
  seeker /mnt/b/index 600 5000 & reader=$!
  sleep 0.5; redis-benchmark -s /tmp/r.sock -t set -n 4000 -c 12 -d 4000 -r 100000 -q; redis-cli -s /tmp/r.sock shutdown; wait $server $reader
}
sync_fs() { echo xfs; }
sync_prepare() { mkdir /mnt/from /mnt/to; tar -xf /data/tree.tar -C /mnt/from; }
sync_run() {
  rsync -a /mnt/from/net /mnt/from/uapi /mnt/to/ & a=$!
  (cd /mnt/from/sound; export HOME=/tmp; git init -q . && git -c core.fsync=all add . && git -c user.name=a -c user.email=a@b commit -qm x && git gc -q; cd /); wait $a; sync
}
