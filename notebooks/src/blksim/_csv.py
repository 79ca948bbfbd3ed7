"""Read blksim's CSV as the table that its Parquet would have been."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

# A guess from the values goes wrong for text that looks like a number, and for a column of nulls.
_NAMED = {
    pa.string(): """run_id label input input_digest scheduler array controller member_scheduler disk
        disk_digest mode ioprio fit filters workload swept disk_source blksim_version process op""",
    pa.int32(): "pid errno",
    pa.int64(): """position queue_depth nr_requests max_sectors_kb seed repeat requests commands processes
        disk_ops disk_cache_hits format_version id sector sectors command_id""",
    pa.float64(): "speed iops merge_ratio fairness utilisation device_error waiting in_flight",
    pa.bool_(): "stripe_aware sync meta readahead preflush fua plugged parity background rebuild cache_hit",
    pa.list_(pa.string()): "health warnings sample_op",
    pa.list_(pa.int64()): "latency_histogram sample_queued_ns sample_sector",
    pa.list_(pa.float64()): "disk_utilisation",
}
_BY_NAME = {name: kind for kind, names in _NAMED.items() for name in names.split()}
_BY_SUFFIX = {
    "_curve_ns": pa.list_(pa.int64()),
    "_ns": pa.int64(),
    "_bytes": pa.int64(),
    "_count": pa.int64(),
    "_per_s": pa.float64(),
    "_share": pa.float64(),
}
# blksim puts an apostrophe before text that a spreadsheet would take for a formula.
_GUARDED = r"^'([=+\-@\t\r'])"


def read(path: Path, table: str) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        names = next(csv.reader(file), [])
    known = {name: kind for name in names if (kind := _type_of(table, name)) is not None}
    reader = pyarrow.csv.open_csv(
        path,
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types={name: pa.string() if pa.types.is_list(t) else t for name, t in known.items()},
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    schema = pa.schema((field.name, known.get(field.name, field.type)) for field in reader.schema)
    return schema, (pa.record_batch(list(map(_restore, b.columns, schema.types)), schema) for b in reader)


def _type_of(table: str, column: str) -> pa.DataType | None:
    if (table, column) == ("disk_ops", "disk"):
        return pa.int32()
    by_suffix = (kind for suffix, kind in _BY_SUFFIX.items() if column.endswith(suffix))
    return _BY_NAME.get(column, next(by_suffix, None))


def _restore(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_list(kind):
        return pa.array([json.loads(cell or "null") for cell in cells.to_pylist()], kind)
    if pa.types.is_string(kind):
        return pc.replace_substring_regex(cells, _GUARDED, r"\1")
    return cells
