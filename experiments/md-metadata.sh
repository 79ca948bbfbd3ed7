# The runs behind md's superblocks and bitmap in docs/accuracy.md, as a job for the lab's `boot`. Its folder needs guest.sh and a static blksim.
# The arrays, drives and jobs differ from those that the model was written with.
. /out/guest.sh
cp /out/blksim /tmp/blksim; mount --bind /tmp/blksim /out/blksim

# run NAME FIO-FLAGS...: the pause lets md clear the bits of whatever came before.
run() { name=$1; shift; sleep 21; traced "$name.recorded" fio --filename=/dev/md0 --direct=1 --norandommap --randseed=11 "$@"; }

drives rpm=10000 stroke_us=9000 gigabytes=16
probe disk
for array in '1 2' '6 4' '10 4'; do
  set -- $array
  for bitmap in none 16M 256M; do
    flags="--bitmap=internal --bitmap-chunk=$bitmap"; [ $bitmap = none ] && flags=--bitmap=none
    mdadm -S /dev/md0; mdadm --zero-superblock /dev/lab[0-3]
    mdadm -C /dev/md0 -R -l $1 -n $2 $([ $1 = 1 ] || echo -c128) --assume-clean $flags /dev/lab[0-$(($2 - 1))]
    DEVICE=md0
    run rare.raid$1.$bitmap --name=w --rw=randwrite --bs=4k --number_ios=120 --thinktime=330000
    run mixed.raid$1.$bitmap --name=w --rw=randwrite --bs=32k --number_ios=900 --thinktime=25000 --name=r --rw=randread --bs=16k --number_ios=2000 --thinktime=8000
    run busy.raid$1.$bitmap --name=w --rw=randwrite --bs=8k --numjobs=6 --number_ios=600 --fdatasync=8
  done
done
