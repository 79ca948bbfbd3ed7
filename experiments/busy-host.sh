# The lab's workloads on a host that is less ideal, for docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh, workloads.sh and a static blksim.
# Before this file, set parameters for the drive, drive to disk or flash, and runs as for habits.sh. Set rivals to the number of programs that compute
# in bursts and do no I/O. The flags -smp and -icount, given to `boot`, choose the number of CPUs and their speed.
# The published runs have -smp 4, -icount shift=1, rivals=1 and 'rpm=10000 outer_track=2400 stroke_us=11000'.
. /out/guest.sh; . /out/workloads.sh
cp /out/blksim /tmp/blksim; mount --bind /tmp/blksim /out/blksim

# blktrace writes a file for each CPU, of which the lab would keep only the first.
mv() { case $1 in t.blktrace.0) tar -cf "${2%.bin}.tar" t.blktrace.* && rm t.blktrace.* ;; *) command mv "$@" ;; esac; }

rival() {
  while :; do
    left=$((RANDOM % 60))
    while [ $left -gt 0 ]; do left=$((left - 1)); done
    usleep $((RANDOM % 6000))
  done
}
busy_fs() { "${workload}_fs"; }
busy_prepare() { "${workload}_prepare"; }
busy_run() {
  others=
  for n in $(seq "$rivals"); do rival & others="$others $!"; done
  ("${workload}_run")
  status=$?
  [ -z "$others" ] || kill $others
  return $status
}

drives $parameters
probe "$drive"
for workload in $(sed -n 's/_run() .*//p' /out/workloads.sh); do
  echo "$runs" | tr , '\n' | while read -r label scheduler; do
    capture busy "$label" "$scheduler" 32 </dev/null
    for made in /out/busy."$label".*; do mv "$made" "/out/$workload.${made#/out/busy.}"; done
  done
done
