# Everyday programs beside a heavy one, as a job for the lab's `boot`. follow_advice.py runs it, and sets draw, mixes, parameters, window and depth first.
# Without a folder named plans, each mix is captured as it is. With one, it is captured after the commands in each plans/MIX.LABEL.DEPTH.
. /out/guest.sh
. /out/draw.sh
. /out/programs.sh

heavy() { "$fio" --name=heavy --directory="$1" --filename=data --randseed="$seed" --invalidate=0 $2; }
crowd() { heavy "$1" "--rw=randread --direct=1 --ioengine=libaio --iodepth=$deep --bs=$((4 * bytes)) --norandommap --io_size=9g --number_ios=$((5 * rounds))"; }
churn() { heavy "$1" "--rw=randrw --direct=1 --ioengine=libaio --iodepth=$deep --bs=$bytes --number_ios=$((6 * rounds))"; }
scans() { heavy "$1" "--rw=read --bs=128k --numjobs=$clients --offset_increment=$((400 / clients))m --size=$((400 / clients))m"; }
spill() { heavy "$1" "--rw=randwrite --bs=$bytes --number_ios=$((6 * rounds)) --end_fsync=1"; }
backup() { dd if="$1/data" of="$1/copy" bs=256k count=$((2 * rounds)) conv=fsync; }
restore() { tar -xf /tmp/tree.tar -C "$1" && sync; }

draw_heavy() {
  draw_program
  choose program crowd crowd churn scans scans spill backup backup restore
  choose deep 4 12 24 48
  echo
}

# The name that the capture gives a program's processes. Each job of fio has its own, so that advice can tell them apart.
name_of() {
  case $1 in
    drops | backup) echo dd ;; notes) echo sync ;; letters) echo fs_mark ;; commands | session) echo sqlite3 ;;
    checksums) echo md5sum ;; archive | restore) echo tar ;; bank) echo postgres ;; *) echo "$1" ;;
  esac
}
mkdir /tmp/named && cp /data/tree.tar /tmp/tree.tar
for name in appends updates lookups records crowd churn scans spill; do ln -s /bin/fio /tmp/named/$name; done

mix_fs() { echo "$fs"; }
mix_prepare() {
  for part in /tmp/part*; do
    (. "$part" && lay_out "/mnt/${part##*/}" && case $program in crowd | churn | scans | spill | backup) fill "/mnt/${part##*/}/data" 400m ;; esac)
  done
  # bfq would otherwise learn a rate from the laying out, which takes no time.
  sync && echo none >/sys/block/lab0/queue/scheduler && echo "$scheduler" >/sys/block/lab0/queue/scheduler
  [ -z "$plan" ] || . "$plan"
}
# Advice sets a priority on running processes. These start afterwards, so a plan names the program in $favoured, and ionice's flags in $priority.
start() {
  . "$1" && fio=/tmp/named/$program
  [ "$(name_of "$program")" != "$favoured" ] || ionice $priority -p "$(sh -c 'echo $PPID')"
  usleep "$2" && work "/mnt/${1##*/}"
}
work() { $program "$1"; }
mix_run() {
  jobs= delay=0
  for part in /tmp/part*; do
    start "$part" $delay &
    jobs="$jobs $!" delay=$((delay + 300000))
  done
  wait $jobs
}
run() {
  capture mix "$1" "$scheduler" "$depth" </dev/null
  mv "/out/mix.$1.bin" "/out/mix$number.$1.bin"
}

# A window is 15 s from the middle of programs that never run out of work, as on a server.
if [ -n "$window" ]; then
  grep -q cgroup2 /proc/mounts || mount -t cgroup2 none /sys/fs/cgroup
  mkdir /sys/fs/cgroup/mix
  work() { rounds=$((30 * rounds)) && while :; do $program "$1"; echo 3 >/proc/sys/vm/drop_caches; done; }
  traced() {
    echo 0 >$P/instant
    (echo 0 >/sys/fs/cgroup/mix/cgroup.procs && mix_run) >/dev/null 2>&1 &
    # bfq raises a new process's weight for up to 25 s.
    grep -qF '[bfq]' /sys/block/lab0/queue/scheduler && sleep 27 || sleep 9
    blktrace -d /dev/lab0 -b 8192 -w 15 -o t >/tmp/blktrace.log
    echo 1 >$P/instant && echo 1 >/sys/fs/cgroup/mix/cgroup.kill && wait
    while grep -q 'populated 1' /sys/fs/cgroup/mix/cgroup.events; do sleep 0.1; done
    mv t.blktrace.0 "/out/$1.bin"
  }
fi

drives $parameters depth="$depth"
for number in $(seq "$mixes"); do
  rm -f /tmp/part*
  [ "$(cat $P/rpm)" = 0 ] || change_drive
  pick ext4 xfs && fs=$picked
  pick mq-deadline mq-deadline mq-deadline none bfq && scheduler=$picked
  draw_heavy >/tmp/part0
  pick 1 1 2 && for part in $(seq "$picked"); do draw_program >"/tmp/part$part"; done
  if [ -d /out/plans ]; then
    for plan in $(find /out/plans -name "mix$number.*.$depth"); do favoured= && run "$(basename "$plan" | cut -d. -f2)"; done
  else
    echo "mix$number: $(cat $P/rpm $P/outer_track $P/stroke_us | xargs) $fs $scheduler" $(cat /tmp/part*) >>/out/mixes.txt
    run base
  fi
done
