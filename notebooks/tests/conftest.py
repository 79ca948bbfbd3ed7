import csv
import os

import matplotlib
import pytest
from support import CAPTURE, ODD_NAMES, cli

from blksim._command import find_binary

matplotlib.use("agg")
# Tests change folder, so a relative path would not last.
os.environ["BLKSIM"] = find_binary()


@pytest.fixture(scope="session")
def folders(tmp_path_factory):
    """The same eight runs in each file type."""
    root = tmp_path_factory.mktemp("results")
    grid = ["--scheduler=none,bfq", "--queue-depth=1,32", "--repeats=2", "--array=raid5:disks=4", "--to=5s"]
    for kind in "parquet", "arrow", "csv":
        cli("compare", CAPTURE, *grid, "--disk-ops", "--format", kind, "-o", root / kind)
    return {folder.name: folder for folder in root.iterdir()}


@pytest.fixture(scope="session")
def odd_trace(tmp_path_factory):
    """A trace with no completions, whose process names invite misreading."""
    path = tmp_path_factory.mktemp("odd") / "-odd $(name); *.csv"
    with path.open("w", newline="") as file:
        rows = [[i * 10**7, i + 1, name, "read", i * 10**6, 8] for i, name in enumerate(ODD_NAMES)]
        csv.writer(file).writerows([["queued_ns", "pid", "process", "op", "sector", "sectors"], *rows])
    return path
