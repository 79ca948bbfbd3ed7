import shutil

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import CAPTURE, ODD_NAMES, ROOT, TABLES

import blksim

FILE_TYPES = ["parquet", "arrow", "csv"]


@pytest.fixture
def copy_of(folders, tmp_path):
    return lambda kind: shutil.copytree(folders[kind], tmp_path / "copy [1]")


def last_part(folder, table):
    return max(folder.glob(f"{table}/*/part-0.*"))


def test_runs_are_in_grid_order_with_swept_columns(folders):
    runs = blksim.load(folders["parquet"]).runs
    assert list(runs["position"]) == list(range(8))
    assert list(runs.index) == list(runs["run_id"])
    assert list(runs["swept.scheduler"]) == ["none"] * 4 + ["bfq"] * 4
    assert list(runs["swept.queue_depth"]) == [1, 1, 32, 32] * 2


@pytest.mark.parametrize("kind", ["arrow", "csv"])
def test_every_file_type_gives_the_same_tables(folders, kind):
    expected, results = blksim.load(folders["parquet"]), blksim.load(folders[kind])
    pd.testing.assert_frame_equal(results.runs, expected.runs)
    for table in TABLES:
        assert results.scan(table).schema == expected.scan(table).schema
        assert results.scan(table).read_all().equals(expected.scan(table).read_all())


@pytest.mark.parametrize("kind", FILE_TYPES)
def test_names_stay_as_they_were_and_unknowns_are_null(odd_trace, tmp_path, kind):
    blksim.run("replay", odd_trace, format=kind, output=tmp_path)
    results = blksim.load(tmp_path)
    requests = results.read("requests").sort_values("id")
    assert list(requests["process"]) == list(results.read("processes")["process"]) == ODD_NAMES
    assert requests["captured_latency_ns"].dtype == "Int64"
    assert requests["captured_latency_ns"].isna().all()


@pytest.mark.parametrize("kind", FILE_TYPES)
def test_choosing_runs_and_columns(folders, kind):
    results = blksim.load(folders[kind])
    chosen = results.runs.index[[5, 2]]
    rows = results.read("requests", run=chosen, columns=["op", "id"])
    assert list(rows) == ["run", "op", "id"]
    assert list(rows["run"].unique()) == list(chosen)
    assert len(rows) == results.runs.loc[chosen, "requests"].sum()
    assert len(results.read("requests", run=chosen, columns="run")) == len(rows)


def test_scan_reads_a_run_only_when_it_gets_there(copy_of):
    results = blksim.load(copy_of("parquet"))
    batches = results.scan("requests")
    shutil.rmtree(results.path / f"requests/run={results.runs.index[1]}")
    assert len(batches.read_next_batch()) == results.runs["requests"].iloc[0]
    with pytest.raises(blksim.BlksimError, match=results.runs.index[1]):
        batches.read_next_batch()


def test_an_unfinished_run_is_left_out(copy_of):
    folder = copy_of("parquet")
    last_part(folder, "runs").unlink()
    assert blksim.load(folder).read("requests")["run"].nunique() == 7


def test_a_column_that_only_some_runs_have(copy_of):
    folder = copy_of("parquet")
    for table in "runs", "processes":
        rows = pq.ParquetFile(last_part(folder, table)).read()
        pq.write_table(rows.append_column("added", pa.repeat(1, len(rows))), last_part(folder, table))
    results = blksim.load(folder)
    assert results.runs["added"].count() == 1
    assert results.read("processes", columns="added").dropna()["run"].nunique() == 1


@pytest.mark.parametrize(
    ("metadata", "message"),
    [({"blksim.format_version": "2"}, "version 2 is newer"), ({}, "has no blksim format version")],
)
@pytest.mark.parametrize("table", ["runs", "requests"])
def test_another_format_version_is_refused(copy_of, table, metadata, message):
    path = last_part(copy_of("parquet"), table)
    pq.write_table(pq.ParquetFile(path).read().replace_schema_metadata(metadata), path)
    with pytest.raises(blksim.BlksimError, match=message):
        blksim.load(path.parents[2]).read(table)


def test_a_newer_csv_is_refused(copy_of):
    path = last_part(copy_of("csv"), "runs")
    path.write_text(path.read_text().removesuffix(",1\n") + ",2\n")
    with pytest.raises(blksim.BlksimError, match="version 2 is newer"):
        blksim.load(path.parents[2])


@pytest.mark.parametrize("kind", FILE_TYPES)
def test_a_damaged_file_is_named(copy_of, kind):
    path = last_part(copy_of(kind), "runs")
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(blksim.BlksimError, match=path.parent.name):
        blksim.load(path.parents[2])


def test_mistakes_say_what_there_is(tmp_path):
    for folder, message in (tmp_path / "nowhere", "no such folder"), (tmp_path, "no finished run"):
        with pytest.raises(blksim.BlksimError, match=message):
            blksim.load(folder)
    blksim.run("replay", CAPTURE, to="1s", output=tmp_path)
    for table, choice, message in [
        ("request", {}, "the tables are runs, requests"),
        ("disk_ops", {}, "--disk-ops writes it"),
        ("requests", {"run": "bfq"}, "has no run 'bfq'"),
        ("requests", {"run": []}, "no run was chosen"),
        ("requests", {"columns": ["latency"]}, "no column 'latency'; it has id, pid"),
    ]:
        with pytest.raises(blksim.BlksimError, match=message):
            blksim.load(tmp_path).read(table, **choice)


@pytest.mark.parametrize(("name", "requests"), [("results-v1", 468), ("results-v1-advice", 426)])
def test_released_folders_open_whole(name, requests):
    results = blksim.load(ROOT / "testdata" / name)
    assert list(results.runs["requests"]) == [requests, requests]
    for table in (path.name for path in results.path.iterdir() if path.is_dir()):
        rows = results.read(table)
        assert (rows["requests"].sum() if "requests" in rows else len(rows)) == 2 * requests, table
