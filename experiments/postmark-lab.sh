# Five real Postmarks on ext2 and XFS, with merging on and off, at three queue depths.
# Copy this as job.sh to a folder that has the lab's guest.sh and Debian's postmark, and run `boot FOLDER -m 768`.
# It leaves a capture of each run there, and their times in `seconds`.
. /out/guest.sh
drives rpm=10000 write_cache=0
queue=/sys/block/lab0/queue
echo mq-deadline >$queue/scheduler
echo 496 >$queue/max_sectors_kb
echo 0 >$queue/wbt_lat_usec
echo 10 >/proc/sys/vm/dirty_ratio
echo 5 >/proc/sys/vm/dirty_background_ratio

# The drive keeps its data in memory, so it is filled first. All but 24 MiB of the rest is then taken.
yes | head -c 1048576 >pattern
for _ in $(seq 320); do cat pattern; done | dd of=/dev/lab0 bs=1M iflag=fullblock oflag=direct 2>/dev/null
fallocate -l $(awk '/MemAvailable/ { print ($2 - 24576) * 1024 }' /proc/meminfo) ballast

instances() {
  pids=
  for n in 1 2 3 4 5; do
    mkdir /mnt/$n
    printf 'set %s\n' "location /mnt/$n" "seed $n" 'size 512 1048576' 'number 50' 'subdirectories 5' \
      'transactions 75' 'read 65536' 'write 65536' 'buffering false' >$n.conf
    echo run >>$n.conf
    /out/postmark $n.conf >$n.log &
    pids="$pids $!"
  done
  wait $pids
  sync
}

now() { cut -d' ' -f1 /proc/uptime; }

# measure FS NOMERGES DEPTH
measure() {
  echo "$2" >$queue/nomerges
  echo "$3" >$P/depth
  case $1 in
    ext2) /bin/mke2fs -qF -t ext2 -b 4096 -N 2048 -m 0 -U $SEED -E hash_seed=$SEED /dev/lab0 320m >/dev/null ;;
    xfs) mkfs.xfs -qf -d size=320m /dev/lab0 ;;
  esac
  mount -t "$1" /dev/lab0 /mnt
  blktrace -d /dev/lab0 -b 256 -o - >"/out/$1.nomerges$2.depth$3.bin" &
  tracer=$!
  sleep 1
  echo 0 >$P/instant
  start=$(now)
  instances
  echo "$* $(awk "BEGIN { print $(now) - $start }") $(cat ?.log | grep -c Error) errors" >>/out/seconds
  echo 1 >$P/instant
  kill $tracer; wait $tracer
  umount /mnt
}

for depth in 32 1 4; do
  for fs in ext2 xfs; do
    measure $fs 0 $depth
    measure $fs 2 $depth
  done
done
