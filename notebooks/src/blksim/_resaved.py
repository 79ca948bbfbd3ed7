"""Undo what a spreadsheet does to a CSV file that it saves again."""

import codecs
import csv
import re
from decimal import Decimal, InvalidOperation
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

_TRUTHS = dict.fromkeys(["true", "1", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"], True)
_TRUTHS |= dict.fromkeys(["false", "0", "falsch", "faux", "falso", "onwaar"], False)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}((,\d{3})+|(\.\d{3})+|([ '\xa0\u202f]\d{3})+)")
# A thousand in one country is 1 to three places in another.
_AMBIGUOUS = re.compile(r"-?\d+[.,]000")
_SAMPLE_BYTES = 1 << 20


class Dialect(NamedTuple):
    encoding: str
    separator: str
    skip_rows: int
    names: list[str]


def dialect_of(path: Path) -> Dialect:
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    encoding = "utf-16" if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf8"
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(sample)
    except UnicodeDecodeError:
        encoding, text = "cp1252", sample.decode("cp1252", errors="replace")
    lines = [*text.removeprefix("\ufeff").splitlines()[:2], "", ""]
    separator = next((c for c in lines[0] if c in ",;\t"), ",")
    skip_rows = int(lines[0].startswith("sep="))
    names = next(csv.reader([lines[skip_rows]], delimiter=separator))
    return Dialect(encoding, separator, skip_rows, [name for name in names if name])


def without_blank_rows(batch: pa.RecordBatch) -> pa.RecordBatch:
    if any(column.null_count == 0 for column in batch.columns):
        return batch
    return batch.filter(reduce(pc.or_, (column.is_valid() for column in batch.columns)))


def value_of(cell: str | None, field: pa.Field) -> bool | int | float | None:
    """Read a decimal comma, an exponent, thousands separators or a translated truth value."""
    if cell is None:
        return None
    try:
        if pa.types.is_boolean(field.type):
            return _TRUTHS[cell.lower()]
        if pa.types.is_floating(field.type):
            return float(cell.replace(",", ".", 1))
        number = Decimal(
            re.sub(r"[^-\d]", "", cell) if _THOUSANDS.fullmatch(cell) else cell.replace(",", ".", 1)
        )
        if abs(number) < 2**63 and number == int(number) and not _AMBIGUOUS.fullmatch(cell):
            return int(number)
    except (KeyError, ValueError, InvalidOperation):
        pass
    raise ValueError(f"{cell!r} is not a value of {field.name}")
