# The runs behind the figures for journal commits in docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh and draw.sh.
# Each mix is a program that does little but sync, on a drive of its own with a write cache. The published runs set draw=203 before this file.
. /out/guest.sh
. /out/draw.sh

letters() { fs_mark $(seq "$clients" | sed 's|^|-d /mnt/|') -n $((rounds / 2)) -s "$bytes" -S 1 -l /tmp/fs_log; }
appends() { fio --name=log --directory=/mnt/1 --numjobs="$clients" --rw=write --fallocate=none --bs="$bytes" --size=$((bytes * rounds / 2)) --fsync=1; }
inserts() {
  jobs=
  for n in $(seq "$clients"); do
    { echo "pragma journal_mode=$1; create table t(v);"; yes "insert into t values (zeroblob($bytes));" | head -$(($2)); } | sqlite3 "/mnt/$n/db" &
    jobs="$jobs $!"
  done
  wait $jobs
}

draw_mix() {
  pick ext4 ext4 ext4 xfs && fs=$picked
  pick letters letters appends 'inserts wal rounds/2' 'inserts delete rounds/5' && program=$picked
  pick 1 2 3 4 6 && clients=$picked
  pick 3000 8000 20000 50000 && bytes=$picked
  pick 300 400 600 && rounds=$picked
}

mix_fs() { echo "$fs"; }
mix_prepare() { for n in $(seq "$clients"); do mkdir "/mnt/$n"; done; }
mix_run() { $program; }

drives
for number in $(seq 24); do
  change_drive && draw_mix
  echo "mix$number: $(cat $P/rpm $P/outer_track $P/stroke_us | xargs) $fs $clients $bytes $rounds $program" >>/out/mixes.txt
  for setting in 'base mq-deadline' 'bfq bfq' 'kyber kyber' 'none none'; do
    capture mix $setting 32
    mv "/out/mix.${setting% *}.bin" "/out/mix$number.${setting% *}.bin"
  done
done
