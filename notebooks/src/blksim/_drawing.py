"""What the plots share: units, colours, users' text, and telling repeats from configurations."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

# Labels and process names come from users' files. Between two $ signs, matplotlib would read mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_UNITS = {
    "elapsed_ns": ("elapsed time (s)", 1e9),
    "_bytes_per_s": (" (MB/s)", 1e6),
    "_per_s": (" a second", 1),
    "_bytes": (" (MB)", 1e6),
    "_ns": (" (ms)", 1e6),
}
_WORDS = {"iops": "IOPS", "p999": "p99.9"}
_SETTINGS = (
    "input scheduler array controller member_scheduler disk queue_depth nr_requests max_sectors_kb "
    "stripe_aware mode speed ioprio cgroup fit filters workload as_captured cpus wbt_lat_usec "
    "input_digest disk_digest"
)
_MARKERS = "osD^v"
_DASHES = ("-", "--", ":", "-.")


def axes(ax: Axes | None, bars: int = 0) -> Axes:
    """Return the caller's axes, or new ones that are tall enough for some bars."""
    if ax is None:
        height = max(1.2 + 0.28 * bars, 2) if bars else 4.2
        _, ax = plt.subplots(figsize=(8, height), layout="constrained")
    ax.grid(axis="x" if bars else "both", alpha=0.3)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def nothing_to_draw(ax: Axes, reason: str) -> Axes:
    ax.set(xticks=[], yticks=[])
    ax.text(0.5, 0.5, reason, ha="center", transform=ax.transAxes, **LITERAL)
    return ax


def column_of(frame: pd.DataFrame, name: str) -> "pd.Series[Any]":
    if name not in frame:
        raise ValueError(f"there is no column {name!r}; the columns are {', '.join(frame.columns)}")
    if frame.empty:
        raise ValueError("there are no rows to plot")
    return frame[name]


def values(frame: pd.DataFrame, column: str) -> NDArray[np.float64]:
    """Return a column in the unit that `title` gives."""
    divisor = next((unit[1] for suffix, unit in _UNITS.items() if column.endswith(suffix)), 1)
    return column_of(frame, column).to_numpy(dtype=np.float64, na_value=np.nan) / divisor


def title(column: str) -> str:
    name = column.removeprefix("swept.")
    for suffix, (unit, _) in _UNITS.items():
        if name.endswith(suffix):
            name = name.removesuffix(suffix) + unit
            break
    return printable(" ".join(_WORDS.get(word, word) for word in name.split("_")))


def printable(text: object) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def style(index: int) -> dict[str, Any]:
    """Return a series' look. Markers and dashes change when the colours run out."""
    lap = index // 10
    return {"color": f"C{index % 10}", "marker": _MARKERS[lap % 5], "linestyle": _DASHES[lap % 4]}


def legend(ax: Axes, series: Sequence[tuple[Artist, object]], heading: str = "") -> None:
    if not series:
        return
    # The text goes in afterwards, because matplotlib drops a label that begins with an underscore.
    box = ax.legend(
        [artist for artist, _ in series],
        ["label"] * len(series),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        title=heading,
        ncols=1 + (len(series) - 1) // 20,
    )
    box.get_title().set(**LITERAL)
    for text, (_, label) in zip(box.get_texts(), series, strict=True):
        text.set(text=printable(label), **LITERAL)


def name_bars(ax: Axes, labels: Iterable[object]) -> None:
    names = [printable(label) for label in labels]
    ax.set_yticks(range(len(names)), names, **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with ordinary numbers, and with enough of them."""
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps if high > 5 * low else range(1, 10)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def configurations(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Group the runs that differ only by seed, under labels that tell the groups apart."""
    column_of(runs, "label")
    settings = [name for name in _SETTINGS.split() if name in runs]
    groups = [group for _, group in runs.groupby(settings, dropna=False, sort=False)]
    labels = [re.sub(r"(^| )seed=\S+", "", g["label"].iloc[0]).strip() or "run" for g in groups]
    # A folder that was resumed with other flags can have one label for several configurations.
    for name in settings:
        pairs = [(label, str(group[name].iloc[0])) for label, group in zip(labels, groups, strict=True)]
        variety = Counter(label for label, _ in set(pairs))
        labels = [f"{label} {name}={value}" if variety[label] > 1 else label for label, value in pairs]
    return dict(zip(labels, groups, strict=True))
