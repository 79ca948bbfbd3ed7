import json
import lzma
import os
import subprocess
import sys
from pathlib import Path

import follow_advice

HERE = Path(__file__).parent
RIVALS = HERE.parent / "testdata/rivals"


def test_the_printed_commands_are_followed_and_scored(tmp_path):
    blksim, results = os.environ["BLKSIM"], tmp_path / "mix1.balanced.advice"
    subprocess.run([blksim, "advise", RIVALS / "log.bin.xz", "--target", "sda", "-o", results], check=True)
    commands = json.loads((results / "advice.json").read_text())["commands"]
    plan = [follow_advice.in_the_lab(command) for command in commands]
    assert plan[0] == "echo bfq > /sys/block/lab0/queue/scheduler"
    assert plan[-1] == "favoured=dd priority='-c 2 -n 7'"

    (results / "after.bin").write_bytes(lzma.decompress((RIVALS / "log.bfq.bin.xz").read_bytes()))
    command = [sys.executable, HERE / "follow_advice.py", "--blksim", blksim, "score", tmp_path]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert "the quoted figure improved in 1, and by over half of the prediction in 1" in printed


def test_a_gain_is_compared_as_a_share_of_the_first_capture():
    assert follow_advice.share_delivered({"before": 100, "predicted": 20, "change": -0.4}) == 0.5
