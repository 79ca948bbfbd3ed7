# Seeded choices for the lab's jobs, which set $draw first.

# pick CHOICE...: sets $picked.
pick() {
  draw=$(((draw * 1103515245 + 12345) % 2147483648))
  shift $((draw / 65536 % $#))
  picked=$1
}

change_drive() {
  pick 5400 5900 7200 7200 10000 10500 15000 && echo "$picked" >$P/rpm
  pick 1300 1700 2100 2600 3100 && echo "$picked" >$P/outer_track
  pick 7000 10000 13000 16000 && echo "$picked" >$P/stroke_us
}
