import csv
import shutil

import pandas as pd
import pytest
from support import ROOT

import blksim
from blksim import plot


def test_programs_add_up_to_their_runs(folders):
    results = blksim.load(folders["parquet"])
    programs = results.programs
    assert "postmark" in set(programs["program"])
    assert (
        programs.groupby("run", observed=True)["requests"].sum().to_dict()
        == results.runs["requests"].to_dict()
    )
    assert list(programs["label"].unique()) == list(results.runs["label"].unique())


def test_plots_of_programs(folders):
    results = blksim.load(folders["parquet"])
    programs, first = results.programs, results.runs.index[0]
    one = programs[programs["run"] == first]
    assert plot.programs(one, top=1).patches[0].get_width() == pytest.approx(
        one["latency_mean_ns"].iloc[0] / 1e6
    )
    assert sum(bar.get_width() for bar in plot.activity(one, top=1).patches) == pytest.approx(1)


def test_a_folder_from_before_programs_says_so():
    results = blksim.load(ROOT / "testdata/results-v1")
    assert results.missing == 0
    with pytest.raises(blksim.BlksimError, match="has no programs table"):
        _ = results.programs


def test_missing_runs_are_counted(folders, tmp_path):
    copy = shutil.copytree(folders["parquet"], tmp_path / "copy")
    shutil.rmtree(copy / "runs" / f"run={blksim.load(copy).runs.index[-1]}")
    assert blksim.load(copy).missing == 1


@pytest.mark.parametrize(("separator", "encoding"), [(";", "cp1252"), ("\t", "utf-16"), (",", "utf-8-sig")])
def test_tables_that_a_spreadsheet_saved_again(folders, tmp_path, separator, encoding):
    def respell(cell):
        if cell.isdigit() and len(cell) > 6:
            return f"{int(cell):.15E}".replace(".", ",")
        if cell.replace(".", "", 1).isdigit():
            return cell.removesuffix(".0").replace(".", ",")
        return {"true": "WAHR", "false": "FALSCH"}.get(cell, cell)

    copy = shutil.copytree(folders["csv"], tmp_path / "copy")
    for path in [*copy.glob("runs/*/*.csv"), *copy.glob("programs/*/*.csv")]:
        rows = [[*map(respell, row), ""] for row in csv.reader(path.read_text().splitlines())]
        with path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=separator).writerows([*rows, [""] * len(rows[0])])
    original, resaved = blksim.load(folders["csv"]), blksim.load(copy)
    pd.testing.assert_frame_equal(resaved.runs, original.runs)
    pd.testing.assert_frame_equal(resaved.programs, original.programs)
