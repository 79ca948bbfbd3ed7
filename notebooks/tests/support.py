import subprocess
import time
from pathlib import Path

import psutil

from blksim._command import find_binary

ROOT = Path(__file__).resolve().parents[2]
CAPTURE = ROOT / "testdata/captures/postmark-xfs.tar.xz"
TABLES = ["runs", "requests", "programs", "processes", "timeline", "disk_ops"]
# Reached only when a test fails, so it can allow for the slowest machine.
PATIENCE = 300

ODD_NAMES = ["=1+1", "'quoted", "$\\oops{$", "_hidden", "007", "NA", 'a,"b"', "<script>"]
ENDLESS_JOB = "[reader]\nrw=randread\nbs=4k\nsize=1g\ndirect=1\ntime_based\nruntime=300d\n"


def cli(*arguments, cwd=None):
    subprocess.run([find_binary(), *map(str, arguments)], cwd=cwd, check=True)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
    return result


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def simulators_under(pid):
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        try:
            command = child.cmdline()
        except psutil.Error:
            continue
        if command[:2] == [find_binary(), "compare"] and "--dry-run" not in command:
            found.append(child)
    return found


def table_files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for t in TABLES for p in folder.glob(f"{t}/*/*")}
