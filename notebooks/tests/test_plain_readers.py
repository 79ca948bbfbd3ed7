"""Other tools read a result folder as it is, with no help from this package."""

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from support import TABLES, cli

TYPES = {
    "runs": {
        "scheduler": "text",
        "queue_depth": "int64",
        "latency_p99_ns": "int64",
        "throughput_bytes_per_s": "float",
        "transactions_per_s": "float",
        "stripe_aware": "bool",
        "disk_utilisation": "floats",
    },
    "requests": {
        "id": "int64",
        "pid": "int32",
        "process": "text",
        "op": "text",
        "sync": "bool",
        "sector": "int64",
        "queued_ns": "int64",
        "completed_ns": "int64",
    },
    "programs": {"program": "text", "kernel": "bool", "finished_ns": "int64", "waiting_ns": "int64"},
    "processes": {"pid": "int32", "process": "text", "read_bytes": "int64", "device_time_share": "float"},
    "timeline": {"start_ns": "int64", "in_flight": "float", "latency_histogram": "ints"},
    "disk_ops": {"disk": "int32", "op": "text", "parity": "bool", "seek_ns": "int64"},
}


def with_pandas(folder):
    frame = pd.read_parquet(folder)
    names = {"int32": "int32", "int64": "int64", "float64": "float", "bool": "bool"}
    names |= {"str": "text", "category": "text"}

    def kind(column):
        if column.dtype != object:
            return names[str(column.dtype).lower()]
        cell = column.iloc[0]
        return "text" if isinstance(cell, str) else {"i": "ints", "f": "floats"}[cell.dtype.kind]

    return lambda name: kind(frame[name]), list(frame["run"])


def with_polars(folder):
    frame = pl.read_parquet(folder)
    names = {pl.Int32(): "int32", pl.Int64(): "int64", pl.Float64(): "float", pl.Boolean(): "bool"}
    names |= {pl.String(): "text", pl.List(pl.Int64()): "ints", pl.List(pl.Float64()): "floats"}
    return lambda name: names[frame.schema[name]], list(frame["run"])


def with_duckdb(folder):
    rows = duckdb.sql(f"from '{folder}/*/*.parquet'")
    names = {"INTEGER": "int32", "BIGINT": "int64", "DOUBLE": "float", "BOOLEAN": "bool"}
    names |= {"VARCHAR": "text", "BIGINT[]": "ints", "DOUBLE[]": "floats"}
    types = dict(zip(rows.columns, map(str, rows.types), strict=True))
    return lambda name: names[types[name]], [run for (run,) in rows.select("run").fetchall()]


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("reader", [with_pandas, with_polars, with_duckdb])
def test_types_and_rows(folders, reader, table):
    folder = folders["parquet"] / table
    type_of, runs = reader(folder)
    assert {name: type_of(name) for name in TYPES[table]} == TYPES[table]
    assert type_of("run") == "text"
    for part in folder.iterdir():
        assert (
            runs.count(part.name.removeprefix("run=")) == pq.read_metadata(part / "part-0.parquet").num_rows
        )
    assert len(set(runs)) == 8


def test_requests_give_the_figures_in_runs(folders):
    folder = folders["parquet"]
    figures = duckdb.execute(
        """select avg(completed_ns - queued_ns), any_value(latency_mean_ns), count(*), any_value(r.requests)
           from read_parquet(?) q join read_parquet(?) r using (run) group by run""",
        [f"{folder}/requests/*/*.parquet", f"{folder}/runs/*/*.parquet"],
    ).fetchall()
    assert len(figures) == 8
    for mean, stated_mean, count, stated_count in figures:
        assert (mean, count) == (pytest.approx(stated_mean, abs=1), stated_count)


def test_pyarrow_reads_the_demo(tmp_path):
    cli("demo", cwd=tmp_path)
    runs = pq.read_table(tmp_path / "blksim-demo/runs")
    requests = pq.read_table(tmp_path / "blksim-demo/requests")
    requests.validate(full=True)

    assert {"none", "kyber", "mq-deadline", "bfq"} <= set(runs["scheduler"].to_pylist())
    assert {"fio", "dd"} <= set(pq.read_table(tmp_path / "blksim-demo/programs")["program"].to_pylist())
    assert runs.schema.metadata[b"blksim.format_version"] == b"1"
    assert len(requests) == pc.sum(runs["requests"]).as_py() > 0
    assert requests.schema.field("queued_ns").type == pa.int64()
    assert pc.all(pc.less_equal(requests["queued_ns"], requests["completed_ns"]), skip_nulls=False).as_py()
