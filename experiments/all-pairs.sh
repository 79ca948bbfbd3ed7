# The runs behind "From any setting to any other" in docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh and a workloads.sh,
# and a file named disk with the drive's parameters. The figures are from unseen-workloads.sh with `rpm=7800 stroke_us=13000 outer_track=1900`,
# and from the lab's own workloads with `rpm=12500 stroke_us=7500 write_cache=0`.
. /out/guest.sh; . /out/workloads.sh

for setting in 'base mq-deadline 32' 'bfq bfq 32' 'none none 32' 'kyber kyber 32' 'depth4 mq-deadline 4' 'depth1 mq-deadline 1'; do
  set -- $setting
  # The driver tells writeback throttling its depth only as it loads, where SCSI does so at every change.
  drives $(cat /out/disk) depth=$3
  for workload in $(sed -n 's/_run() .*//p' /out/workloads.sh); do capture $workload $setting; done
  rmmod labdisk
done
