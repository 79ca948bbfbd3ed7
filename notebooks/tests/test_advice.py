import pytest
from support import ROOT

import blksim


def test_advice_names_a_run_whose_figures_it_quotes(tmp_path):
    capture = ROOT / "cmd/blksim/demo/backup.mq-deadline.bin.xz"
    advice = blksim.advise(capture, goal="fio:read-mean", target="/dev/sdb", output=tmp_path)
    assert advice.change
    assert any("/sys/block/sdb/" in command for command in advice.commands)
    assert advice.machine.loc["scheduler", "value"] == advice.baseline["scheduler"]
    assert advice.headline in repr(advice)

    programs = blksim.load(tmp_path).programs.set_index(["run", "program"])
    predicted = programs.loc[(advice.recommended["run_id"], "fio"), "read_latency_mean_ns"]
    assert advice.effects.loc["fio:read-mean", "after"] == pytest.approx(predicted, rel=0.05)


def test_a_capture_without_completions_gets_no_recommendation():
    advice = blksim.advise(ROOT / "testdata/captures/queue-only.tar.xz")
    assert (advice.recommended, advice.commands, advice.trust) == (None, [], "unsound")
    assert advice.effects.empty
    assert advice.remedies
