#!/bin/bash
# all-pairs.sh LAB OUT WORKLOADS.sh DRIVE-PARAMETERS: captures each workload under six settings, for docs/accuracy.md. Its figures are from
#   unseen-workloads.sh, with 'rpm=9300 stroke_us=10500 outer_track=2500'
#   the lab's workloads.sh, with 'rpm=11200 stroke_us=9500 outer_track=1900 write_cache=0'
set -euo pipefail
lab=$1 out=$2 workloads=$3 drive=$4
mkdir -p "$out" && cp "$lab/guest.sh" "$out/" && cp "$workloads" "$out/workloads.sh"

# The lab's driver tells writeback throttling its depth only as it loads, where SCSI does so at every change. So each setting has a boot of its own.
for setting in 'base mq-deadline 32' 'bfq bfq 32' 'none none 32' 'kyber kyber 32' 'depth4 mq-deadline 4' 'depth1 mq-deadline 1'; do
  echo ". /out/guest.sh; . /out/workloads.sh; drives $drive depth=${setting##* }
    for workload in $(sed -n 's/_run() .*//p' "$workloads" | xargs); do capture \$workload $setting; done" >"$out/job.sh"
  "$lab/boot" "$out"
done
