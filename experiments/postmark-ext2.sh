# Five real Postmarks on Linux's own ext2 driver, with the thesis's file sizes and a tenth of its files. It shows the layout, not the times.
# Copy this as job.sh to a folder that has Debian's postmark, the lab kernel's virtio_blk.ko, and ext2.ko built from fs/ext2 of its source. Then run
#   truncate -s 29g disk.img && mke2fs -qF -t ext2 -b 4096 -I 128 -i 8192 disk.img
#   boot FOLDER -m 768 -drive file=disk.img,if=virtio,format=raw,cache=unsafe
# The model's run is of postmark:fs=ext2,kernel=2.6.24,files=1000,directories=10,transactions=1500,max_size=4m,read_ahead_kb=16m,memory=480m
# on constant:latency=1ms,capacity=29g, with --cpus 1.
rmmod ext4 # which would otherwise serve the mount
insmod /out/ext2.ko
insmod /out/virtio_blk.ko
cp /out/postmark .
queue=/sys/block/vda/queue
echo mq-deadline >$queue/scheduler
echo 512 >$queue/max_sectors_kb
echo 16384 >$queue/read_ahead_kb
echo 0 >$queue/wbt_lat_usec
echo 10 >/proc/sys/vm/dirty_ratio
echo 5 >/proc/sys/vm/dirty_background_ratio
mount -t ext2 -o strictatime /dev/vda /mnt

blktrace -d /dev/vda -b 2048 -o - >/out/ext2.bin &
tracer=$!
sleep 1
mkdir /mnt/1 /mnt/2 /mnt/3 /mnt/4 /mnt/5
for n in 1 2 3 4 5; do
  printf 'set %s\n' "location /mnt/$n" "seed $n" 'size 512 4194304' 'number 1000' 'subdirectories 10' \
    'transactions 1500' 'read 65536' 'write 65536' 'buffering false' >$n.conf
  echo run >>$n.conf
  ./postmark $n.conf >$n.log &
  pids="$pids $!"
done
wait $pids
sync
kill $tracer; wait $tracer
