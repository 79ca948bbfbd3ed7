"""Where a result folder keeps its files: TABLE/run=ID/part-0.TYPE."""

from pathlib import Path

TABLES = ("runs", "requests", "programs", "processes", "timeline", "disk_ops")
_FILE_TYPES = (".parquet", ".arrow", ".csv")


def parts(folder: Path, table: str) -> dict[str, Path]:
    """Return a table's files by run id. A run is finished only once `runs` has it."""
    return {
        path.parent.name.removeprefix("run="): path
        for path in sorted(folder.glob(f"{table}/run=*/part-0.*"))
        if path.suffix in _FILE_TYPES
    }
