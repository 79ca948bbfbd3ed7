"""Load a result folder."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa

from blksim import _files, _layout
from blksim._errors import BlksimError

# Left alone, pandas makes floats of integers that have nulls.
_PANDAS_TYPES = {pa.int32(): pd.Int32Dtype(), pa.int64(): pd.Int64Dtype()}


def load(folder: str | os.PathLike[str]) -> "Results":
    """Open a folder that blksim wrote with -o, in Parquet, Arrow or CSV. Only its runs table is read."""
    return Results(folder)


class Results:
    """The runs that a result folder held when it was loaded.

    Attributes:
        path: The folder.
        runs: The runs table in the order of the grid, indexed by run id. Each parameter that the
            grid varied also has a column, `swept.NAME`.
        missing: How many runs of the grid are known not to have finished.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path: Path = Path(folder).expanduser().absolute()
        if not self.path.is_dir():
            raise BlksimError(f"{folder}: no such folder")
        files = _layout.parts(self.path, "runs")
        if not files:
            raise BlksimError(f"{folder}: holds no finished run; give the folder that blksim wrote with -o")
        table = pa.concat_tables(map(_read_run, files.values()), promote_options="default")
        runs = _to_pandas(table).set_axis(pd.Index(list(files), name="run"))
        self.runs: pd.DataFrame = runs.join(_swept_columns(runs)).sort_values("position", kind="stable")
        self._ids = list(self.runs.index)
        planned = pd.concat([runs["position"] + 1, runs.get("grid_runs", runs["position"])]).max()
        self.missing: int = max(int(planned) - len(runs), 0)

    def __repr__(self) -> str:
        return f"<blksim.Results: {len(self._ids)} runs in {self.path}>"

    @property
    def programs(self) -> pd.DataFrame:
        """The programs table, with each run's `label`: a row for each program in each run."""
        rows = self.read("programs")
        rows.insert(1, "label", self.runs["label"].loc[rows["run"].astype(str)].to_numpy())
        return rows

    def read(
        self, table: str, *, run: str | Iterable[str] | None = None, columns: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Read a table into pandas: all of it, or some runs (by id) and columns. `run` is always included."""
        frame = _to_pandas(self.scan(table, run=run, columns=columns).read_all())
        return frame.astype({"run": "category"})

    def scan(
        self, table: str, *, run: str | Iterable[str] | None = None, columns: Iterable[str] | None = None
    ) -> pa.RecordBatchReader:
        """Like `read`, but give Arrow batches as they are asked for, so that a table need not fit in memory.

        A batch holds rows of one run. The reader's `read_all()` gives an Arrow table.
        """
        files = self._files(table, run)
        # A folder that a later blksim resumed may have columns that its first runs lack.
        schema = pa.unify_schemas([_plain(_files.schema_of(path)) for path in files.values()])
        if columns is not None:
            names = [name for name in _as_list(columns) if name != "run"]
            if unknown := [name for name in names if name not in schema.names]:
                raise BlksimError(f"{table} has no column {unknown[0]!r}; it has {', '.join(schema.names)}")
            schema = pa.schema(map(schema.field, names))
        with_run = schema.insert(0, pa.field("run", pa.string()))
        return pa.RecordBatchReader.from_batches(with_run, _batches(files, schema))

    def _files(self, table: str, run: str | Iterable[str] | None) -> dict[str, Path]:
        if table not in _layout.TABLES:
            raise BlksimError(f"there is no table {table!r}; the tables are {', '.join(_layout.TABLES)}")
        ids = self._ids if run is None else _as_list(run)
        if not ids:
            raise BlksimError("no run was chosen")
        if unknown := set(ids).difference(self._ids):
            raise BlksimError(f"{self.path}: has no run {unknown.pop()!r}; the ids are in runs.index")
        files = _layout.parts(self.path, table)
        if missing := [run_id for run_id in ids if run_id not in files]:
            hint = {
                "requests": " (--requests writes it)",
                "disk_ops": " (--disk-ops writes it)",
                "programs": " (the blksim that wrote it had none; the processes table has each process)",
            }
            raise BlksimError(f"{self.path}: run {missing[0]} has no {table} table{hint.get(table, '')}")
        return {run_id: files[run_id] for run_id in ids}


def _as_list(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _read_run(path: Path) -> pa.Table:
    row = _files.whole(path)
    if len(row) != 1 or "format_version" not in row.column_names:
        raise BlksimError(f"{path}: is not one row of blksim's runs table")
    _files.check_version(path, str(row["format_version"][0]))
    return row


def _swept_columns(runs: pd.DataFrame) -> pd.DataFrame:
    swept = pd.DataFrame([json.loads(text) for text in runs["swept"]], index=runs.index)
    for name in swept:
        numbers = pd.to_numeric(swept[name], errors="coerce")
        if numbers.count() == swept[name].count():
            swept[name] = numbers
    return swept.add_prefix("swept.")


def _plain(schema: pa.Schema) -> pa.Schema:
    """Drop what differs between the file types: metadata, dictionaries, nullability and item names."""

    def plain(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_dictionary(kind):
            return kind.value_type
        return pa.list_(kind.value_type) if pa.types.is_list(kind) else kind

    return pa.schema((field.name, plain(field.type)) for field in schema)


def _batches(files: dict[str, Path], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    for run_id, path in files.items():
        for batch in _files.batches_of(path, schema.names):
            present, rows = set(batch.schema.names), len(batch)
            columns = [
                batch[field.name].cast(field.type) if field.name in present else pa.nulls(rows, field.type)
                for field in schema
            ]
            yield pa.record_batch([pa.repeat(run_id, rows), *columns], names=["run", *schema.names])


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(types_mapper=_PANDAS_TYPES.get)
    return frame
