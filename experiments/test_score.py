import json
import lzma
import os
import subprocess
import sys
from pathlib import Path

import pytest

import score

HERE = Path(__file__).parent


def test_figures_leave_out_the_kernel_and_programs_that_hardly_read(tmp_path):
    rows = [f"db,read,{n},{n + 10}" for n in range(100, 100 + score.FEWEST_READS)]
    rows += ["ls,read,50,90", "kworker/0:1,write,0,9000", "db,flush,300,8000", "db,read,400,"]
    table = tmp_path / "requests.csv"
    table.write_text("\n".join(["process,op,queued_ns,completed_ns", *rows]))
    assert score.figures(table) == {score.ELAPSED: 139, "db": 10}


def test_figures_take_the_kernel_where_it_makes_every_request(tmp_path):
    table = tmp_path / "requests.csv"
    table.write_text("process,op,queued_ns,completed_ns\nkworker/u4:0,read,5,20\njbd2/sda-8,write,20,45")
    assert score.figures(table) == {score.ELAPSED: 40}


def test_half_and_double_are_equally_wrong():
    outcome = score.Outcome("", "sound", {score.ELAPSED: 1, "db": 4}, {score.ELAPSED: 2, "db": 2, "ls": 9})
    assert outcome.errors() == {score.ELAPSED: 1, "db": 1}


def test_one_run_predicts_another(tmp_path):
    for name, setting in (("two", "base"), ("two.depth1", "depth1")):
        capture = HERE.parent / f"testdata/streams/{name}.bin.xz"
        (tmp_path / f"two.{setting}.bin").write_bytes(lzma.decompress(capture.read_bytes()))
    out = tmp_path / "out.json"
    flags = ["--blksim", os.environ["BLKSIM"], "--from", "base", "--to", "base", "depth1", "--json", out]
    subprocess.run([sys.executable, HERE / "score.py", tmp_path, *flags], check=True)
    (outcome,) = json.loads(out.read_text())
    assert outcome["name"].endswith("two/depth1 from base")
    assert outcome["predicted"] == pytest.approx(outcome["real"], rel=0.3)
