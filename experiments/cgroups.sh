# The runs behind the figures for cgroups in docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh, workloads.sh and a static blksim.
# The drive, the groups and the pairs of programs differ from those that the model was written with.
. /out/guest.sh; . /out/workloads.sh
cp /out/blksim /tmp/blksim; mount --bind /tmp/blksim /out/blksim

C=/sys/fs/cgroup
grep -q cgroup2 /proc/mounts || mount -t cgroup2 none $C
for group in . system.slice machine.slice; do mkdir -p $C/$group; echo +io +memory >$C/$group/cgroup.subtree_control; done
mkdir $C/system.slice/db.service $C/system.slice/backup.service $C/machine.slice/job
within() ( echo 0 >$C/$1/cgroup.procs; shift; "$@" )
# beside GROUP COMMAND...: runs a rival of the workload named in $main.
beside() { within "$@" & rival=$!; within system.slice/db.service "${main}_run"; wait $rival; }
# The files are laid out on a drive that takes no time, from which bfq would otherwise learn a rate that no disk has.
afresh() { sync; echo none >/sys/block/lab0/queue/scheduler; echo "$scheduler" >/sys/block/lab0/queue/scheduler; }
scan() { fio --name=scan --direct=1 --randseed=5 --ioengine=libaio "$@"; }

for main in oltp sqlite mail build; do
  eval "shared${main}_fs() { ${main}_fs; }; shared${main}_prepare() { main=$main; ${main}_prepare; [ $main = build ] || fill /mnt/big 300m; afresh; }"
done
sharedoltp_run() { beside system.slice/backup.service dd if=/mnt/big of=/dev/null bs=256k; }
sharedsqlite_run() { beside machine.slice/job scan --filename=/mnt/big --rw=randread --bs=16k --iodepth=24 --number_ios=3000; }
sharedmail_run() { beside system.slice/backup.service scan --filename=/mnt/big --rw=randrw --bs=128k --iodepth=8 --number_ios=1500; }
sharedbuild_run() { beside machine.slice/job scan --filename=/dev/lab0 --rw=randread --bs=32k --iodepth=16 --number_ios=4000; }

drives rpm=15000 stroke_us=7000 gigabytes=12
modprobe bfq
for workload in sharedoltp sharedsqlite sharedmail sharedbuild; do
  for run in 'mq-deadline mq-deadline 100' 'bfq bfq 100' 'weighted bfq 10'; do
    set -- $run
    scheduler=$2
    for group in system.slice/backup.service machine.slice; do echo $3 >$C/$group/io.bfq.weight; done
    capture $workload $1.recorded $2 32
  done
done
