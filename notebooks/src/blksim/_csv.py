"""Read blksim's CSV as the table that its Parquet would have been."""

import json
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from blksim import _resaved

# A guess from the values goes wrong for text that looks like a number, and for a column of nulls.
_NAMED = {
    pa.string(): """run_id label input input_digest scheduler array controller member_scheduler disk
        disk_digest mode ioprio cgroup fit filters workload swept disk_source blksim_version process op
        program trust""",
    pa.int32(): "pid errno",
    pa.int64(): """position queue_depth nr_requests max_sectors_kb seed repeat requests commands processes
        disk_ops disk_cache_hits format_version id sector sectors command_id grid_runs cpus wbt_lat_usec""",
    pa.float64(): "speed iops merge_ratio fairness utilisation device_error waiting in_flight",
    pa.bool_(): """stripe_aware as_captured kernel sync meta readahead preflush fua plugged parity background
        rebuild cache_hit""",
    pa.list_(pa.string()): "health warnings trust_reasons trust_remedies captured_machine sample_op",
    pa.list_(pa.int64()): "sample_queued_ns sample_sector",
    pa.list_(pa.float64()): "disk_utilisation",
}
_BY_NAME = {name: kind for kind, names in _NAMED.items() for name in names.split()}
_BY_SUFFIX = {
    "_curve_ns": pa.list_(pa.int64()),
    "_histogram": pa.list_(pa.int64()),
    "_ns": pa.int64(),
    "_bytes": pa.int64(),
    "_count": pa.int64(),
    "_per_s": pa.float64(),
    "_share": pa.float64(),
}
# blksim puts an apostrophe before text that a spreadsheet would take for a formula.
_GUARDED = r"^'([=+\-@\t\r'])"


def read(path: Path, table: str) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    dialect = _resaved.dialect_of(path)
    known = {name: kind for name in dialect.names if (kind := _type_of(table, name)) is not None}
    reader = pyarrow.csv.open_csv(
        path,
        read_options=pyarrow.csv.ReadOptions(encoding=dialect.encoding, skip_rows=dialect.skip_rows),
        parse_options=pyarrow.csv.ParseOptions(delimiter=dialect.separator, newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(known, pa.string()),
            include_columns=dialect.names,
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    schema = pa.schema((field.name, known.get(field.name, field.type)) for field in reader.schema)
    batches = map(_resaved.without_blank_rows, reader)
    return schema, (pa.record_batch(list(map(_restore, b.columns, schema)), schema) for b in batches)


def _type_of(table: str, column: str) -> pa.DataType | None:
    if (table, column) == ("disk_ops", "disk"):
        return pa.int32()
    by_suffix = (kind for suffix, kind in _BY_SUFFIX.items() if column.endswith(suffix))
    return _BY_NAME.get(column, next(by_suffix, None))


def _restore(cells: pa.Array, field: pa.Field) -> pa.Array:
    if pa.types.is_list(field.type):
        return pa.array([json.loads(cell or "null") for cell in cells.to_pylist()], field.type)
    if pa.types.is_string(field.type):
        return pc.replace_substring_regex(cells, _GUARDED, r"\1")
    try:
        return cells.cast(field.type)
    except pa.ArrowInvalid:
        return pa.array([_resaved.value_of(cell, field) for cell in cells.to_pylist()], field.type)
