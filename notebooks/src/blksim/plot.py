"""The common plots.

Each takes rows of one table, which pandas may have filtered, draws on `ax` or on a new figure, and
returns the axes. A metric is a column's name. Runs that differ only by seed are drawn as their mean.
"""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import PercentFormatter

from blksim import _drawing as draw

__all__ = [
    "activity",
    "breakdown",
    "heat_map",
    "latency",
    "processes",
    "programs",
    "ranking",
    "sectors",
    "sweep",
    "timeline",
    "trade_off",
]

_THROUGHPUT = "throughput_bytes_per_s"
_OPS = ("read", "write", "discard")
_STAGES = ("scheduler", "controller", "disk_queue", "overhead", "seek", "rotation", "transfer")
_ACTIVITIES = {
    "own_io_ns": "own I/O",
    "waiting_ns": "waiting",
    "computing_ns": "computing",
    "pausing_ns": "pausing",
}
# These two belong to the result format: the quantiles in a latency curve, and the edges of a histogram.
_QUANTILES = np.array([
    0.001, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75,
    0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.993, 0.995, 0.997, 0.998, 0.999, 0.9995, 0.9998, 0.9999,
])  # fmt: skip
_BAND_EDGES_NS = np.array([(2 + band % 2) << (9 + band // 2) for band in range(57)])

_Series = list[tuple[Artist, object]]


def ranking(runs: pd.DataFrame, metric: str = _THROUGHPUT, *, ax: Axes | None = None) -> Axes:
    """Draw a bar for each configuration, best first, with the range between its seeds."""
    groups = {label: draw.values(group, metric) for label, group in draw.configurations(runs).items()}
    bars = pd.DataFrame({k: [v.mean(), v.min(), v.max()] for k, v in groups.items()}, ["mean", "min", "max"])
    bars = bars.T.sort_values("mean", ascending=metric.endswith(("_ns", "utilisation")), kind="stable")
    ax, rows = draw.axes(ax, bars=len(bars)), range(len(bars))
    ax.barh(rows, bars["mean"])
    ax.hlines(rows, bars["min"], bars["max"], color="black")
    for row, (mean, _, high) in enumerate(bars.to_numpy()):
        text = "unknown" if np.isnan(mean) else f"{mean:,.0f}" if mean >= 100 else f"{mean:.3g}"
        ax.annotate(text, (np.nan_to_num(high), row), (4, 0), textcoords="offset points", va="center")
    draw.name_bars(ax, bars.index)
    ax.margins(x=0.12)
    ax.set_xlabel(draw.title(metric), **draw.LITERAL)
    return ax


def trade_off(
    runs: pd.DataFrame, x: str = _THROUGHPUT, y: str = "latency_p99_ns", *, ax: Axes | None = None
) -> Axes:
    """Draw each configuration as a point, by two metrics."""
    ax = draw.axes(ax)
    series: _Series = []
    for index, (label, group) in enumerate(draw.configurations(runs).items()):
        (point,) = ax.plot(draw.values(group, x).mean(), draw.values(group, y).mean(), **draw.style(index))
        point.set(linestyle="", markersize=8, alpha=0.8)
        series.append((point, label))
    ax.set_xlabel(draw.title(x), **draw.LITERAL)
    ax.set_ylabel(draw.title(y), **draw.LITERAL)
    draw.legend(ax, series)
    return ax


def latency(
    runs: pd.DataFrame, op: Literal["read", "write"] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw each configuration's latency by percentile. For all operations, add what the capture recorded."""
    column = f"{op}_latency_curve_ns" if op else "latency_curve_ns"
    ax = draw.axes(ax)
    series: _Series = []

    def add(rows: pd.DataFrame, column: str, label: str, look: dict[str, object]) -> None:
        if curves := [curve for curve in draw.column_of(rows, column).dropna() if len(curve)]:
            (line,) = ax.plot(1 / (1 - _QUANTILES), np.mean(curves, axis=0) / 1e6)
            line.update(look | {"marker": ""})
            series.append((line, label))

    for index, (label, group) in enumerate(draw.configurations(runs).items()):
        add(group, column, label, draw.style(index))
    replays = runs[runs["mode"] != "captured"]
    if op is None and replays["input_digest"].nunique() == 1:
        add(replays, "captured_latency_curve_ns", "as captured", {"color": "black", "linewidth": 2.5})
    if not series:
        return draw.nothing_to_draw(ax, f"no {op or 'request'} has a known latency")
    ax.set(xscale="log", yscale="log", xlabel="percentile", ylabel=f"{op or ''} latency (ms)".strip())
    ax.set_xticks([1, 2, 10, 100, 1000, 10000], ["0", "50", "90", "99", "99.9", "99.99"])
    ax.set_xticks([], minor=True)
    draw.plain_log_ticks(ax.yaxis)
    draw.legend(ax, series)
    return ax


def sweep(
    runs: pd.DataFrame, x: str, y: str = _THROUGHPUT, *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a metric against a setting, with a line for each value of the column `by`."""
    settings = draw.column_of(runs, x)
    numeric = pd.api.types.is_numeric_dtype(settings) and not pd.api.types.is_bool_dtype(settings)
    names = list(settings.dropna().unique())
    places = draw.values(runs, x) if numeric else pd.Index(names).get_indexer(pd.Index(settings))
    lines = draw.column_of(runs, by).map(str).to_numpy() if by else np.full(len(runs), "")
    points = runs.assign(_line=lines, _x=places, _y=draw.values(runs, y))[settings.notna()]
    for _, point in points.groupby(["_line", "_x"]):
        if len(point) > 1 and len(labels := list(draw.configurations(point))) > 1:
            raise ValueError(f"{labels[0]!r} and {labels[1]!r} fall on one point; filter the runs, or set by")

    ax = draw.axes(ax)
    series: _Series = []
    for index, (label, line) in enumerate(points.groupby("_line", sort=False)):
        spread = line.groupby("_x")["_y"].agg(["mean", "min", "max"])
        look = draw.style(index)
        series.append((ax.plot(spread.index, spread["mean"], markersize=4, **look)[0], label))
        ax.vlines(spread.index, spread["min"], spread["max"], color=look["color"])
    if not numeric:
        ax.set_xticks(range(len(names)), map(draw.printable, names), rotation=30, ha="right", **draw.LITERAL)
    elif points["_x"].min() > 0 and points["_x"].max() >= 16 * points["_x"].min():
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
    ax.update_datalim([(points["_x"].min(), 0)], updatex=False)
    ax.autoscale_view()
    ax.set_xlabel(draw.title(x), **draw.LITERAL)
    ax.set_ylabel(draw.title(y), **draw.LITERAL)
    if by:
        draw.legend(ax, series, draw.title(by))
    return ax


def breakdown(runs: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw where the mean request's time went in each configuration."""
    groups = draw.configurations(runs)
    stages = _STAGES if runs["time_seek_ns"].notna().all() else ("scheduler", "device")
    ax, left = draw.axes(ax, bars=max(len(groups), 5)), np.zeros(len(groups))
    series: _Series = []
    for stage in stages:
        widths = np.nan_to_num([draw.values(group, f"time_{stage}_ns").mean() for group in groups.values()])
        series.append((ax.barh(range(len(groups)), widths, left=left)[0], draw.title(stage)))
        left = left + widths
    draw.name_bars(ax, groups)
    ax.set(xlabel="mean latency (ms)", xlim=(0, 1.03 * left.max() or 1))
    draw.legend(ax, series)
    return ax


def processes(
    rows: pd.DataFrame, metric: str = "device_time_share", *, top: int = 15, ax: Axes | None = None
) -> Axes:
    """Draw the processes of one run that have the most of a metric."""
    _check_one_run(rows)
    shown = rows.assign(_value=draw.values(rows, metric)).sort_values("_value", ascending=False).head(top)
    ax = draw.axes(ax, bars=len(shown))
    ax.barh(range(len(shown)), shown["_value"])
    names = [name if isinstance(name, str) else "unnamed" for name in shown["process"]]
    pids = ["" if pd.isna(pid) else f" ({pid})" for pid in shown["pid"]]
    draw.name_bars(ax, map(str.__add__, names, pids))
    rest = f", top {top} of {len(rows):,} processes" if len(rows) > top else ""
    ax.set_xlabel(draw.title(metric) + rest, **draw.LITERAL)
    if metric.endswith("_share"):
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def programs(
    rows: pd.DataFrame, metric: str = "latency_mean_ns", *, top: int = 8, ax: Axes | None = None
) -> Axes:
    """Draw a metric of the busiest programs, with a bar for each label in `Results.programs`."""
    names = _busiest_programs(rows, top)
    labels = rows["label" if "label" in rows else "run"].astype(str)
    groups = rows.assign(_value=draw.values(rows, metric), _name=_program_names(rows)).groupby(
        labels, sort=False
    )
    ax, thickness = draw.axes(ax, bars=len(names) * len(groups)), 0.8 / len(groups)
    series: _Series = []
    for index, (label, group) in enumerate(groups):
        places = np.arange(len(names)) - 0.4 + thickness * (index + 0.5)
        widths = group.groupby("_name")["_value"].mean().reindex(names)
        series.append((ax.barh(places, widths, thickness)[0], label))
    draw.name_bars(ax, names)
    ax.set_xlabel(draw.title(metric), **draw.LITERAL)
    draw.legend(ax, series)
    return ax


def activity(rows: pd.DataFrame, *, top: int = 8, ax: Axes | None = None) -> Axes:
    """Draw how one run's programs spent their time: on their own I/O, waiting, computing or pausing."""
    _check_one_run(rows)
    names = _busiest_programs(rows, top)
    times = pd.DataFrame({name: draw.values(rows, name) for name in _ACTIVITIES}, _program_names(rows)).loc[
        names
    ]
    shares = times.div(times.sum(axis=1), axis=0).dropna()
    ax = draw.axes(ax, bars=max(len(shares), 3))
    if shares.empty:
        return draw.nothing_to_draw(ax, "only a closed replay of a trace knows how programs spent their time")
    starts = shares.cumsum(axis=1) - shares
    series: _Series = [
        (ax.barh(range(len(shares)), shares[column], left=starts[column])[0], name)
        for column, name in _ACTIVITIES.items()
    ]
    draw.name_bars(ax, shares.index)
    ax.set(xlabel="share of its processes' time", xlim=(0, 1))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    draw.legend(ax, series)
    return ax


def _program_names(rows: pd.DataFrame) -> list[str]:
    return [name if isinstance(name, str) else "unnamed" for name in draw.column_of(rows, "program")]


def _busiest_programs(rows: pd.DataFrame, top: int) -> list[str]:
    requests = pd.Series(draw.values(rows, "requests"), _program_names(rows))
    return list(requests.groupby(level=0).sum().nlargest(top).index)


def timeline(rows: pd.DataFrame, *metrics: str, ax: Axes | None = None) -> Axes:
    """Draw columns of one run's timeline, by default its throughput. They should have the same unit."""
    edges, ax = _edges(rows), draw.axes(ax)
    metrics = metrics or (_THROUGHPUT,)
    if all(draw.column_of(rows, metric).isna().all() for metric in metrics):
        return draw.nothing_to_draw(ax, f"unknown in this run: {', '.join(metrics)}")
    series: _Series = [
        (ax.stairs(draw.values(rows, metric), edges, baseline=None, linewidth=1.3), draw.title(metric))
        for metric in metrics
    ]
    ax.set(xlabel="time (s)", ylim=(0, None))
    if len(metrics) == 1:
        ax.set_ylabel(draw.title(metrics[0]), **draw.LITERAL)
    else:
        draw.legend(ax, series)
    return ax


def heat_map(rows: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw how many requests had each latency, over one run's timeline."""
    edges, counts = _edges(rows), np.stack(list(draw.column_of(rows, "latency_histogram"))).T
    ax = draw.axes(ax)
    ax.set(xlabel="time (s)", ylabel="latency (ms)")
    used = np.flatnonzero(counts.any(axis=1))
    if len(used) == 0:
        return draw.nothing_to_draw(ax, "no request has a known latency")
    bands = _BAND_EDGES_NS[used[0] : used[-1] + 2] / 1e6
    shown = np.where(counts > 0, counts, np.nan)[used[0] : used[-1] + 1]
    mesh = ax.pcolormesh(edges, bands, shown, norm=LogNorm(1, max(counts.max(), 10)), cmap="viridis_r")
    ax.set_yscale("log")
    draw.plain_log_ticks(ax.yaxis)
    draw.plain_log_ticks(ax.figure.colorbar(mesh, ax=ax, label="requests").ax.yaxis)
    return ax


def sectors(rows: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw where on the device one run's requests went: all of a requests table, or a timeline's sample."""
    _check_one_run(rows)
    if "sample_op" in rows:
        sample = ["sample_queued_ns", "sample_sector", "sample_op"]
        rows = rows[sample].explode(sample).dropna().set_axis(["queued_ns", "sector", "op"], axis=1)
    seconds, gigabytes = draw.values(rows, "queued_ns") / 1e3, draw.values(rows, "sector") * 512 / 1e9
    ax = draw.axes(ax)
    series: _Series = []
    for index, op in enumerate(_OPS):
        if (chosen := (rows["op"] == op).to_numpy()).any():
            (dots,) = ax.plot(seconds[chosen], gigabytes[chosen], f".C{index}", markersize=3, rasterized=True)
            series.append((dots, op))
    ax.set(xlabel="time (s)", ylabel="position (GB)")
    draw.legend(ax, series)
    return ax


def _check_one_run(rows: pd.DataFrame) -> None:
    if "run" in rows and (count := rows["run"].nunique()) > 1:
        raise ValueError(f"these rows are from {count} runs; choose one with read(table, run=ID)")


def _edges(rows: pd.DataFrame) -> list[float]:
    """Return the bounds of a timeline's intervals, in seconds."""
    _check_one_run(rows)
    starts = draw.values(rows, "start_ns") / 1e3
    return [*starts, starts[-1] + draw.values(rows, "length_ns")[-1] / 1e3]
