# The runs behind the figures for streams in docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh and draw.sh.
# Each mix is one or two streams beside a few hundred random requests, on a drive of its own. The published runs
# set draw=103 with cache=0, and draw=104 with cache=1, before this file.
. /out/guest.sh
. /out/draw.sh

draw_mix() {
  mix='--filename=/dev/lab0 --direct=1 --name=random'
  pick randread randread randrw && mix="$mix --rw=$picked"
  pick 4k 8k 16k && mix="$mix --bs=$picked"
  pick 200 300 500 800 && mix="$mix --number_ios=$picked"
  pick 0 2000 5000 20000 && mix="$mix --thinktime=$picked"
  pick 1 1 2 && mix="$mix --numjobs=$picked"
  pick 1 1 2
  for stream in $(seq "$picked"); do
    pick 0 1 2 3 && mix="$mix --name=stream --rw=read --offset=$((picked * 900 + stream * 3700 - 3500))m"
    pick 32k 64k 128k 128k 256k 512k && mix="$mix --bs=$picked"
    pick 100m 200m 300m && mix="$mix --size=$picked"
    pick --direct=1 '--ioengine=libaio --iodepth=2' --direct=0 && mix="$mix $picked"
  done
}

drives write_cache="$cache"
for number in $(seq 12); do
  change_drive && draw_mix
  echo "mix$cache-$number: $(cat $P/rpm $P/outer_track $P/stroke_us | xargs) $mix" >>/out/mixes.txt
  for setting in 'base mq-deadline 32' 'bfq bfq 32' 'depth1 mq-deadline 1'; do
    set -- $setting
    echo "$2" >/sys/block/lab0/queue/scheduler && echo "$3" >$P/depth
    traced "mix$cache-$number.$1" fio $mix
  done
done
