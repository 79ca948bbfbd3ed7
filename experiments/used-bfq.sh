# The runs behind the figures for a used bfq in docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh, workloads.sh and draw.sh.
# Each mix runs under mq-deadline, under a bfq that has just been selected, and under one that has served another program.
# The published runs set draw=903 with cache=0, and draw=904 with cache=1, before this file.
. /out/guest.sh
. /out/workloads.sh
. /out/draw.sh

streams() {
  job='--filename=/dev/lab0 --direct=1 --name=random --rw=randread --bs=8k --number_ios=250'
  pick 0 2000 20000 && job="$job --thinktime=$picked"
  pick 1 2 && job="$job --numjobs=$picked"
  pick 1 2
  for stream in $(seq "$picked"); do
    pick 64k 128k 512k && job="$job --name=stream --rw=read --offset=$((stream * 3))g --size=150m --bs=$picked"
    pick --direct=1 '--ioengine=libaio --iodepth=2' --direct=0 && job="$job $picked"
  done
  mix="fio $job"
}

database() { pick 4 6 8 12 16 && mix="serve $picked"; }

serve() {
  su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -l /tmp/postgres.log -w start \
    -o '-k /tmp -c listen_addresses= -c shared_buffers=32MB -c autovacuum=off -c jit=off'" &&
    pgbench -h /tmp -U lab -n -M prepared -c "$1" -t $((480 / $1)) --random-seed 1 postgres &&
    su nobody -s /bin/sh -c "$(which pg_ctl) -D /mnt/db -w stop"
}

# Each of these reads a little, with pauses, as a monitor or a log shipper does.
draw_earlier() {
  pick 50000 100000 300000 && earlier="--filename=/dev/lab0 --direct=1 --name=earlier --offset=7g --size=8m --thinktime=$picked"
  pick 4k 32k && earlier="$earlier --bs=$picked"
  pick 'read --thinktime_blocks=1' 'read --thinktime_blocks=4' 'randread --thinktime_blocks=2' && earlier="$earlier --number_ios=24 --rw=$picked"
  pick 1 1 2 && earlier="$earlier --numjobs=$picked"
}

select_afresh() { echo none >/sys/block/lab0/queue/scheduler && echo "$1" >/sys/block/lab0/queue/scheduler; }

drives write_cache="$cache"
for number in $(seq 9); do
  change_drive && draw_earlier
  if [ $((number % 3)) = 0 ]; then database; else streams; fi
  echo "mix$cache-$number: $(cat $P/rpm $P/outer_track $P/stroke_us | xargs) $mix; before it, fio $earlier" >>/out/mixes.txt
  for setting in base bfq used; do
    /bin/mke2fs -qF -t ext4 -b 4096 -N 32768 -J size=32 -U $SEED -E hash_seed=$SEED,lazy_itable_init=0,lazy_journal_init=1 /dev/lab0 7g
    mount /dev/lab0 /mnt && oltp_prepare && umount /mnt && mount /dev/lab0 /mnt && sync
    if [ $setting = base ]; then select_afresh mq-deadline; else select_afresh bfq; fi
    if [ $setting = used ]; then echo 0 >$P/instant && fio $earlier >/dev/null; fi
    traced "mix$cache-$number.$setting" $mix
    umount /mnt
  done
done
