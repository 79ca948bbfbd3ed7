import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import CAPTURE, ODD_NAMES

import blksim
from blksim import plot


@pytest.fixture(scope="module")
def results(folders):
    return blksim.load(folders["parquet"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), dpi=30)
    return ax


def bar_names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def legend_names(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_ranking_averages_seeds_and_puts_the_best_first(results):
    for metric, unit, ascending in ("latency_p99_ns", 1e6, True), ("iops", 1, False):
        means = results.runs.groupby("label")[metric].mean().sort_values(ascending=ascending)
        ax = plot.ranking(results.runs, metric)
        assert list(means[bar_names(ax)]) == list(means)
        assert [bar.get_width() for bar in ax.patches] == pytest.approx(list(means / unit))


def test_configurations_with_one_label_are_not_averaged(tmp_path):
    for depth in 1, 4:
        blksim.run("replay", CAPTURE, to="1s", queue_depth=depth, output=tmp_path, resume=True)
    names = bar_names(plot.ranking(blksim.load(tmp_path).runs))
    assert sorted(names) == ["mq-deadline queue_depth=1", "mq-deadline queue_depth=4"]


def test_latency_passes_through_the_stated_percentiles(results):
    run = results.runs.head(1)
    replayed, captured = plot.latency(run).lines
    for line, prefix in (replayed, "latency"), (captured, "captured_latency"):
        for one_in, name in (2, "p50"), (10, "p90"), (100, "p99"), (1000, "p999"):
            assert np.interp(one_in, *line.get_data()) == pytest.approx(
                run[f"{prefix}_{name}_ns"].item() / 1e6
            )


def test_heat_map_bands_match_the_requests(results):
    run = results.runs.index[0]
    (mesh,) = plot.heat_map(results.read("timeline", run=run)).collections
    requests = results.read("requests", run=run)
    latencies = (requests["completed_ns"] - requests["queued_ns"]).to_numpy(float) / 1e6
    counts, _ = np.histogram(latencies, mesh.get_coordinates()[:, 0, 1])
    assert list(mesh.get_array().filled(0).reshape(len(counts), -1).sum(axis=1)) == list(counts)


def test_breakdown_adds_up_to_the_mean(results):
    ax = plot.breakdown(results.runs.head(1))
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(
        results.runs["latency_mean_ns"].iloc[0] / 1e6, abs=1e-4
    )


def test_sweep_draws_a_line_for_each_value(results):
    ax = plot.sweep(results.runs, "queue_depth", "iops", by="scheduler")
    assert legend_names(ax) == ["none", "bfq"]
    means = results.runs.query("scheduler == 'bfq'").groupby("queue_depth")["iops"].mean()
    assert ax.lines[1].get_xydata() == pytest.approx(means.reset_index().to_numpy(float))


def test_mixed_rows_are_refused(results):
    with pytest.raises(ValueError, match="fall on one point"):
        plot.sweep(results.runs, "queue_depth")
    with pytest.raises(ValueError, match="from 8 runs"):
        plot.timeline(results.read("timeline"))
    with pytest.raises(ValueError, match="no column 'p99'"):
        plot.ranking(results.runs, "p99")


def test_names_stay_text(results, odd_trace, tmp_path):
    blksim.run("replay", odd_trace, output=tmp_path)
    ax = drawn(plot.processes(blksim.load(tmp_path).read("processes")))
    assert set(bar_names(ax)) == {f"{name} ({i + 1})" for i, name in enumerate(ODD_NAMES)}

    runs = results.runs.assign(label=ODD_NAMES, scheduler=ODD_NAMES)
    assert legend_names(drawn(plot.trade_off(runs))) == ODD_NAMES
    assert legend_names(drawn(plot.sweep(runs, "scheduler", by="label"))) == ODD_NAMES
    assert bar_names(drawn(plot.breakdown(runs))) == ODD_NAMES


def test_a_capture_without_latencies_can_be_drawn(odd_trace, tmp_path):
    blksim.run("inspect", odd_trace, output=tmp_path)
    capture = blksim.load(tmp_path)
    timeline = capture.read("timeline")
    for draw in plot.breakdown, plot.trade_off:
        drawn(draw(capture.runs))
    assert drawn(plot.ranking(capture.runs, "latency_p99_ns")).texts[0].get_text() == "unknown"
    for ax in plot.latency(capture.runs), plot.heat_map(timeline), plot.timeline(timeline, "waiting"):
        assert "known" in drawn(ax).texts[0].get_text()
    for rows in timeline, capture.read("requests"):
        assert len(drawn(plot.sectors(rows)).lines[0].get_xdata()) == len(ODD_NAMES)
