# The lab's workloads on Btrfs, and on layers that submit their requests for them, as a job for the lab's `boot`. The disk beneath is what is traced.
# Its folder needs guest.sh, workloads.sh and a static blksim. The guest needs dmsetup, mkfs.btrfs, the modules named below, and `-cpu Westmere`.
# Before this file, set stacks, workloads, parameters for the drive, drive to disk or flash, and runs, such as 'base mq-deadline,bfq bfq'.
# The figures in docs/accuracy.md have stacks='btrfs crypt thin', and the drives of unseen-workloads.sh with all its workloads but trickle.
. /out/guest.sh
. /out/workloads.sh
cp /out/blksim /tmp/blksim && mount --bind /tmp/blksim /out/blksim
for module in btrfs aesni-intel xts dm-crypt dm-thin-pool; do modprobe $module; done

SECTORS=15000000
map() { dmsetup create "$1" --noudevsync --table "$2" && dmsetup mknodes; }
unmap() { for name in "$@"; do dmsetup remove --noudevsync "$name"; done; }

# Each stack has a function that makes it and sets $top, and one that takes it down.
btrfs_up() { top=/dev/lab0 fs=btrfs; }
btrfs_down() { :; }
crypt_up() { map top "0 $SECTORS crypt aes-xts-plain64 $(printf '%032d%032d' 1 2) 0 /dev/lab0 0" && top=/dev/mapper/top; }
crypt_down() { unmap top; }
thin_up() {
  dd if=/dev/zero of=/dev/lab0 bs=4k count=1 oflag=direct 2>/dev/null
  map meta "0 131072 linear /dev/lab0 0" && map data "0 $SECTORS linear /dev/lab0 131072"
  map pool "0 14999552 thin-pool /dev/mapper/meta /dev/mapper/data 128 0" && dmsetup message pool 0 'create_thin 0'
  map top "0 $SECTORS thin /dev/mapper/pool 0" && top=/dev/mapper/top
}
thin_down() { unmap top pool data meta; }

format() {
  case $fs in
    btrfs) mkfs.btrfs -qfK -b 7g $top ;;
    ext4) /bin/mke2fs -qF -t ext4 -b 4096 -N 32768 -J size=32 -U $SEED -E hash_seed=$SEED,stride=1,stripe_width=1,nodiscard,lazy_itable_init=0,lazy_journal_init=1 $top 7g ;;
    xfs) mkfs.xfs -qfK -d size=7g,agcount=4,noalign -l su=4096 $top ;;
  esac
}

drives $parameters
probe "$drive"
for stack in $stacks; do
  for workload in $workloads; do
    echo "$runs" | tr , '\n' | while read -r label scheduler; do
      echo none >/sys/block/lab0/queue/scheduler && echo "$scheduler" >/sys/block/lab0/queue/scheduler
      fs=$("${workload}_fs") && "${stack}_up" && format
      mount -t $fs $top /mnt && "${workload}_prepare" && umount /mnt && mount -t $fs $top /mnt && sync
      traced "$stack-$workload.$label" "${workload}_run" </dev/null
      umount /mnt && "${stack}_down"
    done
  done
done
