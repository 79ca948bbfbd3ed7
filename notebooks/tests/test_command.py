import shutil
import signal
import subprocess
import sys

import pytest
from support import CAPTURE, ENDLESS_JOB, ROOT, has_ended, simulators_under, wait_for

import blksim
from blksim import _command


def test_keywords_become_flags(tmp_path):
    result = blksim.run(
        "compare",
        CAPTURE,
        scheduler=["none", "cfq:slice_idle=0,quantum=8"],
        set={"queue_depth": range(1, 3)},
        from_="1s",
        to="2s",
        rank_by="p99",
        disk=None,
        requests=False,
        disk_ops=True,
        output=tmp_path,
    )
    assert result["ranked_by"] == "p99"
    assert sorted(row["queue_depth"] for row in result["ranking"]) == [1, 1, 2, 2]
    assert (tmp_path / "disk_ops").exists()
    assert not (tmp_path / "requests").exists()


def test_a_path_is_neither_a_flag_nor_shell_code(odd_trace, monkeypatch):
    monkeypatch.chdir(odd_trace.parent)
    assert blksim.run("replay", odd_trace.name)["input"] == odd_trace.name


def test_errors_carry_blksims_message():
    with pytest.raises(blksim.BlksimError, match=r"^nowhere: "):
        blksim.run("replay", "nowhere")
    with pytest.raises(blksim.BlksimError, match=r"cfqq.*mq-deadline"):
        blksim.run("replay", CAPTURE, scheduler="cfqq")


def test_warnings_point_at_the_caller():
    with pytest.warns(blksim.BlksimWarning, match="lost|dropped") as caught:
        blksim.run("inspect", ROOT / "testdata/captures/dropped.tar.xz")
    assert caught[0].filename == __file__


def test_the_search_for_the_binary(tmp_path, monkeypatch):
    chosen, built, installed = (tmp_path / name for name in ("chosen", "bin/blksim", "path/blksim"))
    for path in chosen, built, installed:
        path.parent.mkdir(exist_ok=True)
        path.touch(0o755)
    monkeypatch.setattr(_command, "_checkouts", lambda: [tmp_path])
    monkeypatch.setenv("PATH", str(installed.parent))
    monkeypatch.setenv("BLKSIM", str(chosen))
    with pytest.raises(blksim.BlksimError, match=f"cannot run {chosen}"):
        blksim.run("list")
    chosen.unlink()
    with pytest.raises(blksim.BlksimError, match=r"\$BLKSIM is .*chosen"):
        blksim.run("list")
    monkeypatch.delenv("BLKSIM")
    for path in built, installed:
        assert _command.find_binary() == str(path)
        shutil.rmtree(path.parent)
    with pytest.raises(blksim.BlksimError, match="cannot find blksim"):
        blksim.run("list")


def test_the_checkout_is_the_one_that_pip_installed_from():
    assert {root.resolve() for root in _command._checkouts()} == {ROOT}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_blksim_tidies_up_and_ends_with_its_caller(tmp_path, ending):
    (tmp_path / "endless.fio").write_text(ENDLESS_JOB)
    # A test run in the background inherits a SIGINT that is ignored.
    script = """if True:
        import signal, blksim
        signal.signal(signal.SIGINT, signal.default_int_handler)
        blksim.run("compare", "endless.fio", scheduler="none", requests=False, output="out")"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as caller:
        try:
            wait_for(lambda: caller.poll() is not None or list(tmp_path.glob("out/.partial-*")))
            (simulator,) = simulators_under(caller.pid)
            caller.send_signal(ending)
            wait_for(lambda: has_ended(simulator))
        finally:
            caller.kill()
    assert not list(tmp_path.glob("out/.partial-*"))
