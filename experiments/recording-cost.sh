# What tracing costs PostgreSQL on flash, as a job for the lab's `boot`. Its folder needs guest.sh and a static blksim.
# Before this file, set lengths, in transactions for each client, and repeats. The figures in docs/recording.md have lengths=100 with repeats=5, and lengths=2500 with repeats=1.
# Each line of cost.txt has the length, the tracer and the transactions a second.
. /out/guest.sh
cp /out/blksim /tmp/blksim && mount --bind /tmp/blksim /out/blksim

server() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -l /tmp/postgres.log -w $1 \
    -o '-k /tmp -c listen_addresses= -c shared_buffers=32MB -c autovacuum=off -c jit=off -c full_page_writes=off'" >/dev/null
}
load() { pgbench -h /tmp -U lab -n -M prepared --random-seed "$seed" -c 8 -t "$length" postgres; }
untraced() { echo 0 >$P/instant && sleep 1 && load >/tmp/run.log 2>&1 && echo 1 >$P/instant; }

drives rpm=0
for length in $lengths; do
  for seed in $(seq "$repeats"); do
    for tracer_name in none blktrace recorded; do
      mkfs.xfs -qfK -d size=7g,agcount=4,noalign /dev/lab0 && mount -t xfs /dev/lab0 /mnt && tar -xf /data/postgres.tar -C /mnt
      server start && sync && echo 3 >/proc/sys/vm/drop_caches
      if [ $tracer_name = none ]; then untraced; else traced "cost$length.$tracer_name" load; fi
      echo "$length $tracer_name $(sed -n 's/^tps = \([0-9.]*\).*/\1/p' /tmp/run.log)" >>/out/cost.txt
      server stop && umount /mnt
    done
  done
done
