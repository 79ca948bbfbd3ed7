"""Read one file of a result folder, whatever its type."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from blksim import _csv
from blksim._errors import BlksimError

FORMAT_VERSION = 1
_VERSION_KEY = b"blksim.format_version"


def schema_of(path: Path) -> pa.Schema:
    with _opened(path, None) as (schema, _):
        return schema


def batches_of(path: Path, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
    """Yield the file's rows, with at least those of the columns that it has."""
    with _opened(path, columns) as (_, batches):
        yield from batches


def whole(path: Path) -> pa.Table:
    with _opened(path, None) as (schema, batches):
        return pa.Table.from_batches(batches, schema)


def check_version(path: Path, version: str) -> None:
    if not version.isdecimal() or int(version) < 1:
        raise BlksimError(f"{path}: has no blksim format version, so blksim did not write it")
    if int(version) > FORMAT_VERSION:
        raise BlksimError(
            f"{path}: format version {version} is newer than this package reads ({FORMAT_VERSION}); "
            "upgrade the blksim Python package"
        )


@contextmanager
def _opened(
    path: Path, columns: Sequence[str] | None
) -> Iterator[tuple[pa.Schema, Iterator[pa.RecordBatch]]]:
    try:
        if path.suffix == ".csv":
            # CSV has no metadata: the runs table's format_version column speaks for it.
            yield _csv.read(path, table=path.parent.parent.name)
            return
        with pa.OSFile(str(path)) as file:
            if path.suffix == ".parquet":
                reader = pq.ParquetFile(file, pre_buffer=False)
                schema, batches = reader.schema_arrow, reader.iter_batches(columns=columns)
            else:
                reader = pa.ipc.open_file(file)
                schema, batches = reader.schema, map(reader.get_batch, range(reader.num_record_batches))
            check_version(path, (schema.metadata or {}).get(_VERSION_KEY, b"").decode(errors="replace"))
            yield schema, batches
    except (pa.ArrowException, OSError, ValueError) as error:
        raise BlksimError(f"{path}: {error}") from error
