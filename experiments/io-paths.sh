# Programs that reach the disk by other paths than read, write and fsync, as a job for the lab's `boot`. Its folder needs guest.sh and a static blksim.
# The guest needs dmsetup, losetup, mkfs.f2fs, qemu-img, node and the modules named below.
# Before this file, set workloads, parameters for the drive, drive to disk or flash, and runs, such as 'base mq-deadline,bfq bfq'.
# Also set fs to ext4 or xfs, clients, and seed. The figures in docs/accuracy.md have every workload, and are from
#   fs=ext4 clients=4 seed=31, with 'rpm=5900 outer_track=2400 stroke_us=14000' and with 'rpm=0 dies=14 read_us=100'
#   fs=xfs clients=3 seed=32, with 'rpm=12000 outer_track=1900 stroke_us=8000 write_cache=0' and with 'rpm=0 write_cache=0 dies=18 program_us=650'
# For the workload threads, the seeds are 41 and 42.
. /out/guest.sh
cp /out/blksim /tmp/blksim && mount --bind /tmp/blksim /out/blksim
for module in loop dm-snapshot crc32_generic f2fs; do modprobe $module; done
mkdir /tmp/groups && mount -t cgroup2 groups /tmp/groups && echo '+memory' >/tmp/groups/cgroup.subtree_control
mkdir /tmp/groups/small && echo 60M >/tmp/groups/small/memory.max
cp /bin/fio /tmp/reader

job() { fio --name=job --randseed="$seed" --invalidate=0 "$@"; }
beside_reader() {
  /tmp/reader --name=reader --filename=/mnt/index --randseed="$seed" --rw=randread --bs=8k --invalidate=0 --number_ios=250 --thinktime=3000 &
  # fio spins in place of sleeping if it had to share the CPU while it started.
  reader=$! && usleep 400000 && { "$@" || echo "FAILED: $*" >/dev/console; } && wait $reader
}
confined() { sh -c 'echo $$ >/tmp/groups/small/cgroup.procs && exec "$@"' sh "$@"; }
table() { echo "create table t as select value as k, randomblob(700) as v from generate_series(1, $1);"; }
statements() { awk -v seed="$seed" -v n="$1" -v rows="$2" -v text="$3" 'BEGIN { srand(seed); while (n--) print text " where rowid = " int(rand() * rows) ";" }'; }
databases() { for n in $(seq "$clients"); do mkdir "$1/$n" && table 9000 | sqlite3 "$1/$n/db"; done; }
update_all() {
  statements $((160 / clients)) 9000 'update t set k = k + 1' >/tmp/updates
  seq "$clients" | xargs -P"$clients" -I{} sqlite3 "$1/{}/db" '.read /tmp/updates'
}
spool() { fs_mark $(seq "$clients" | sed 's|^|-d /mnt/|') -n $((300 / clients)) -s 12288 -S 1 -l /tmp/fs_log; }
map() { dmsetup create "$1" --noudevsync --table "$2" && dmsetup mknodes; }

# A workload NAME has NAME_prepare and NAME_run. NAME_format, NAME_up and NAME_down are optional.
mapped_prepare() { fill /mnt/data 300m; }
mapped_run() { job --filename=/mnt/data --ioengine=mmap --rw=randrw --rwmixread=75 --fsync=8 --numjobs="$clients" --number_ios=$((1200 / clients)); }

swapped_prepare() { fill /mnt/swap 400m && chmod 600 /mnt/swap && mkswap /mnt/swap; }
swapped_up() { swapon /mnt/swap; }
swapped_run() { { table 110000 && statements 1500 110000 'select length(v) from t'; } | confined sqlite3; }
swapped_down() { swapoff /mnt/swap; }

squeezed_prepare() { fill /mnt/data 200m && fill /mnt/index 48m; }
squeezed_run() { beside_reader confined dd if=/mnt/data of=/mnt/copy bs=256k conv=fsync; }

ring_prepare() { fill /mnt/data 300m; }
ring_run() { job --filename=/mnt/data --ioengine=io_uring --iodepth=$((3 * clients)) --rw=randrw --bs=8k --fdatasync=16 --number_ios=2000; }

threads_prepare() { fill /mnt/index 48m && job --directory=/mnt --nrfiles=12 --size=240m --create_only=1; }
threads_run() { beside_reader job --directory=/mnt --nrfiles=12 --size=240m --ioengine=posixaio --direct=1 --iodepth=$((3 * clients)) --rw=randrw --number_ios=1800; }

guest() { beside_reader qemu-img bench -f raw -t none -i threads -d $((4 * clients)) -c 1500 -s 8k -S $(((9001 + 700 * seed) * 8192)) "$@" /mnt/data; }
guestreads_prepare() { fill /mnt/index 48m && fill /mnt/data 600m; }
guestreads_run() { guest; }
guestwrites_prepare() { guestreads_prepare; }
guestwrites_run() { guest -w --flush-interval 60 --no-drain; }

# events THINK WRITES: a server on libuv's thread pool. Each client reads, thinks for some milliseconds, and now and then writes and syncs.
events() {
  UV_THREADPOOL_SIZE=16 beside_reader node --jitless -e "
    let state = $seed; const draw = n => (state = state * 48271 % 2147483647) % n, block = Buffer.alloc(8192);
    fs.promises.open('/mnt/data', 'r+').then(file => Promise.all(Array.from({ length: 3 * $clients }, async () => {
      for (let n = 0; n < 400 / $clients; n++) {
        await file.read(block, 0, 8192, 8192 * draw(70000));
        if (draw(100) < $2) await file.write(block, 0, 8192, 8192 * draw(70000)).then(() => file.datasync());
        if ($1) await new Promise(resume => setTimeout(resume, draw(2 * $1)));
      }
    })).then(() => file.close()))"
}
eager_prepare() { guestreads_prepare; }
eager_run() { events 0 8; }
thinking_prepare() { guestreads_prepare; }
thinking_run() { events 20 0; }

image_prepare() { fill /mnt/image 400m && /bin/mke2fs -qF -t ext4 -E nodiscard,lazy_itable_init=0 /mnt/image && mkdir /mnt/inner && image_up && databases /mnt/inner && image_down; }
image_up() { /bin/losetup --direct-io=on /dev/loop0 /mnt/image && mount -t ext4 /dev/loop0 /mnt/inner; }
image_run() { update_all /mnt/inner; }
image_down() { umount /mnt/inner && losetup -d /dev/loop0; }

snapshot_format() { map lower '0 14000000 linear /dev/lab0 0' && map copies '0 2000000 linear /dev/lab0 14000000' && map top '0 14000000 linear /dev/mapper/lower 0' && top=/dev/mapper/top && format "$fs"; }
snapshot_prepare() { databases /mnt; }
snapshot_up() {
  dd if=/dev/zero of=/dev/mapper/copies bs=4k count=1 oflag=direct
  dmsetup suspend --noudevsync top && map frozen '0 14000000 snapshot /dev/mapper/lower /dev/mapper/copies P 8'
  dmsetup load top --table '0 14000000 snapshot-origin /dev/mapper/lower' && dmsetup resume --noudevsync top
}
snapshot_run() { update_all /mnt; }

journalled_format() { options=data=journal && format ext4; }
journalled_prepare() { :; }
journalled_run() { spool; }

fastcommit_format() { format ext4 -O fast_commit; }
fastcommit_prepare() { :; }
fastcommit_run() { spool; }

logged_format() { type=f2fs && mkfs.f2fs -qf -t0 $top; }
logged_prepare() { databases /mnt; }
logged_run() { update_all /mnt; }

ingest_prepare() { fill /mnt/data 300m && fill /mnt/index 48m; }
ingest_up() { echo 200 >/proc/sys/vm/dirty_expire_centisecs && echo 200 >/proc/sys/vm/dirty_writeback_centisecs; }
ingest_run() {
  job --filename=/mnt/data --rw=randwrite --bs=16k --rate_iops=$((50 * clients)) --number_ios=$((700 * clients)) --end_fsync=1 &
  writer=$! && /tmp/reader --name=reader --filename=/mnt/index --rw=randread --invalidate=0 --number_ios=900 --thinktime=6000 && wait $writer
}
ingest_down() { echo 3000 >/proc/sys/vm/dirty_expire_centisecs && echo 500 >/proc/sys/vm/dirty_writeback_centisecs; }

purge_prepare() { fill /mnt/index 48m && for n in $(seq $((2 * clients))); do mkdir /mnt/$n && tar -xf /data/tree.tar -C /mnt/$n net sound uapi; done; }
purge_run() { beside_reader sh -c 'du -s /mnt/1; rm -r /mnt/[2-9]; sync'; }

rebuild_prepare() { fill /mnt/index 48m && table 90000 | sqlite3 /mnt/db; }
rebuild_run() { beside_reader env SQLITE_TMPDIR=/mnt sqlite3 /mnt/db 'create index i on t(substr(v, 1, 200)); vacuum'; }

checkpoints_prepare() { tar -xf /data/postgres.tar -C /mnt; }
checkpoints_run() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -l /tmp/postgres.log -w start \
    -o '-k /tmp -c listen_addresses= -c shared_buffers=16MB -c autovacuum=off -c jit=off -c synchronous_commit=off'" &&
    pgbench -h /tmp -U lab -n -N -M prepared --random-seed "$seed" -c "$clients" -t $((1200 / clients)) postgres &&
    su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -w stop"
}

format() {
  type=$1 && shift
  case $type in
    ext4) /bin/mke2fs -qF -t ext4 -b 4096 -N 32768 -J size=32 -U $SEED -E hash_seed=$SEED,stride=1,stripe_width=1,nodiscard,lazy_itable_init=0,lazy_journal_init=1 "$@" $top 6g ;;
    xfs) mkfs.xfs -qfK -d size=6g,agcount=4,noalign -l su=4096 $top ;;
  esac
}
has() { command -v "${workload}_$1" >/dev/null; }
attach() { mount -t $type -o $options $top /mnt; }

drives $parameters
probe "$drive"
for workload in $workloads; do
  echo "$runs" | tr , '\n' | while read -r label scheduler; do
    echo none >/sys/block/lab0/queue/scheduler && echo "$scheduler" >/sys/block/lab0/queue/scheduler
    top=/dev/lab0 options=rw
    {
      if has format; then "${workload}_format"; else format "$fs"; fi
      attach && "${workload}_prepare" && umount /mnt && attach
      ! has up || "${workload}_up"
    } </dev/null >/dev/null
    sync && traced "$workload.$label" "${workload}_run" </dev/null
    ! has down || "${workload}_down"
    umount /mnt && dmsetup remove_all --noudevsync
  done
done
