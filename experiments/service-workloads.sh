# Servers whose clients come over TCP, and programs with threads in Go, Java, Rust, Python and C, as the workloads.sh of busy-host.sh.
# The guest needs etcd, nginx, ab, curl, restic, rclone, rg, zstd, python3, GNU sort as gsort, and java with h2.jar and Lucene's core and demo in /usr/share/java.
# Before busy-host.sh, also set fs to ext4 or xfs, clients, and seed. The figures in docs/accuracy.md have rivals=0, and are from
#   fs=ext4 clients=5 seed=51, with 'rpm=5900 outer_track=2400 stroke_us=14000' and with 'rpm=0 dies=14 read_us=100'
#   fs=xfs clients=3 seed=52, with 'rpm=12000 outer_track=1900 stroke_us=8000 write_cache=0' and -smp 4
ip link set lo up
export HOME=/tmp
JAVA='java -Xmx96m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -cp /usr/share/java/*'

tree() { tar -xf /data/tree.tar -C /mnt "$@"; }
shuffled() { awk -v seed="$seed" 'BEGIN { srand(seed) } { print rand(), $0 }' | sort | cut -d' ' -f2-; }
server() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -l /tmp/postgres.log -w $1 \
    -o '-k /tmp -c listen_addresses=127.0.0.1 -c shared_buffers=32MB -c autovacuum=off -c jit=off'"
}
served() { server start && "$@" && server stop; }
bench() { pgbench -h 127.0.0.1 -U lab -n --random-seed "$seed" "$@" postgres; }
await() { until curl -sfo /dev/null "$1"; do usleep 100000; done; }

# PostgreSQL, with its clients on the same machine's TCP.
orders_fs() { echo "$fs"; }
orders_prepare() { tar -xf /data/postgres.tar -C /mnt; }
orders_run() { served bench -M prepared -c "$clients" -t $((480 / clients)); }

# Its workers share out the blocks of one table, and then build an index together.
report_fs() { echo "$fs"; }
report_prepare() { orders_prepare; }
report_run() {
  echo "set max_parallel_workers_per_gather = $clients; select sum(abalance) from pgbench_accounts; create index on pgbench_accounts (bid, aid);" >/tmp/report.sql
  served bench -t 1 -f /tmp/report.sql
}

# etcd syncs a log for every batch of puts, from whichever thread Go picks.
keys_fs() { echo "$fs"; }
keys_prepare() { echo "{\"key\":\"a2V5\",\"value\":\"$(head -c 1500 /dev/urandom | base64 | tr -d '\n')\"}" >/tmp/put.json; }
keys_run() { with_etcd ab -k -l -c "$clients" -n $((200 * clients)) -p /tmp/put.json http://127.0.0.1:2379/v3/kv/put; }
with_etcd() {
  etcd --data-dir /mnt/etcd --heartbeat-interval 20 --election-timeout 100 \
    --listen-client-urls http://127.0.0.1:2379 --advertise-client-urls http://127.0.0.1:2379 --listen-peer-urls http://127.0.0.1:2380 \
    --initial-advertise-peer-urls http://127.0.0.1:2380 --initial-cluster default=http://127.0.0.1:2380 & server=$!
  await http://127.0.0.1:2379/health && "$@"
  status=$? && kill $server && wait $server
  return $status
}

# The same, with a client that keeps a rate.
leases_fs() { echo "$fs"; }
leases_prepare() { keys_prepare; }
leases_run() { with_etcd curl -sf --rate 8/s -d @/tmp/put.json 'http://127.0.0.1:2379/v3/kv/put?[1-100]'; }

# nginx's workers each serve many connections, and stop for every read.
pages_fs() { echo "$fs"; }
pages_prepare() {
  tree && chmod -R a+rX /mnt
  (cd /mnt && find . -type f) | shuffled | head -1200 | sed 's|^\.\(.*\)|url = http://127.0.0.1:8080\1\noutput = /dev/null|' >/tmp/pages
  echo "user nobody nogroup; pid /tmp/nginx.pid; worker_processes 3; events {} http { access_log off; server { listen 127.0.0.1:8080 reuseport; root /mnt; } }" >/tmp/nginx.conf
  mkdir -p /var/lib/nginx
}
pages_run() {
  nginx -e /tmp/nginx.log -c /tmp/nginx.conf && curl -sf -Z --parallel-immediate --parallel-max $((4 * clients)) -K /tmp/pages
  status=$? && kill "$(cat /tmp/nginx.pid)" && usleep 200000
  return $status
}

archive_fs() { echo "$fs"; }
archive_prepare() { tree net sound uapi && RESTIC_PASSWORD=lab restic -q --no-cache -r /mnt/vault init; }
archive_run() { RESTIC_PASSWORD=lab restic -q --no-cache -r /mnt/vault backup --compression off /mnt/net /mnt/sound /mnt/uapi; }

mirror_fs() { echo "$fs"; }
mirror_prepare() { tree uapi; }
mirror_run() { rclone --config /dev/null copy --transfers "$clients" /mnt/uapi /mnt/mirror && sync; }

# The same, held to a rate by Go's own timers.
seep_fs() { echo "$fs"; }
seep_prepare() { tree net; }
seep_run() { rclone --config /dev/null copy --transfers "$clients" --bwlimit 300k /mnt/net /mnt/mirror && sync; }

# A program in Python whose processes take files from one queue.
digests_fs() { echo "$fs"; }
digests_prepare() { tree; }
digests_run() {
  python3 -c 'import hashlib, multiprocessing, pathlib, sys
def digest(path): return hashlib.sha1(path.read_bytes()).digest()
multiprocessing.Pool(int(sys.argv[1])).map(digest, list(pathlib.Path("/mnt").rglob("*.h")), chunksize=2)' "$clients"
}

# GNU sort spills runs from several threads and merges them, and zstd's threads compress beside one that reads.
collate_fs() { echo "$fs"; }
collate_prepare() { mkdir /mnt/spill && head -c 30000000 /dev/urandom | base64 >/mnt/lines; }
collate_run() { gsort -S 8M --parallel "$clients" -T /mnt/spill -o /mnt/sorted /mnt/lines && sync; }
squash_fs() { echo "$fs"; }
squash_prepare() { tree; }
squash_run() { tar -c -C /mnt linux uapi | zstd -q -T"$clients" -6 -o /mnt/tree.tar.zst && sync; }

search_fs() { echo "$fs"; }
search_prepare() { tree; }
search_run() { rg -j "$clients" -c 'struct [a-z_]+ \{' /mnt; }

catalogue_fs() { echo "$fs"; }
catalogue_prepare() { tree net sound uapi; }
catalogue_run() { (set -f && $JAVA org.apache.lucene.demo.IndexFiles -index /mnt/index -docs /mnt/uapi); }

# H2 is a database in Java, whose own thread writes its store in the background.
h2() { (set -f && $JAVA org.h2.tools.RunScript -url 'jdbc:h2:/mnt/ledger;CACHE_SIZE=1024;MAX_COMPACT_TIME=0' -script "$1"); }
ledger_fs() { echo "$fs"; }
ledger_prepare() {
  echo 'create table t(k int primary key, n int, v binary varying) as select x, 0, secure_rand(900) from system_range(1, 20000);' >/tmp/create.sql && h2 /tmp/create.sql
  seq 20000 | shuffled | head -400 | awk '{ print "update t set n = n + 1 where k = " $1 ";" } NR % 4 == 0 { print "checkpoint sync;" }' >/tmp/update.sql
}
ledger_run() { h2 /tmp/update.sql; }
