"""An experiment's report as SVG files: the paper's Figures 10 to 15, and bar charts for the others."""

from collections.abc import Callable, Mapping, Sequence
from io import BytesIO

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simfeed.experiments.closed_loop import NO_FAILURE
from simfeed.experiments.scores import Report
from simfeed.loop import OURS, RULE

# Each has a line style and a hatch as well, so that the figures read without colour.
_STYLES = {
    RULE: ("#cc79a7", "-", "\\\\"),
    "wait": ("#0072b2", "-", "//"),
    "move": ("#e69f00", ":", ".."),
    "move-late": ("#999999", "-.", "xx"),
    OURS: ("#d55e00", "--", ""),
    NO_FAILURE: ("#009e73", "-.", ""),
}
_BIN_HOURS = 5
_BINS = 11


def plot_names(experiment: str) -> list[str]:
    return list(_drawings(experiment))


def draw_plots(experiment: str, report: Report) -> dict[str, bytes]:
    """Each file's name and content."""
    plots = {}
    for name, draw in _drawings(experiment).items():
        figure, svg = Figure(figsize=(9, 4.5), layout="constrained"), BytesIO()
        draw(figure, report)
        # A fixed salt and no date, so that the same run writes the same bytes.
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "linemend"}):
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": "linemend"})
        plots[name] = svg.getvalue()
    return plots


def _drawings(experiment: str) -> dict[str, Callable[[Figure, Report], None]]:
    drawings = {
        "delay": {"histogram": _delay_histogram, "boxplot": _delay_boxplot},
        "windows": {"lots-lost": _lots_lost, "violations": _violations},
        "closed-loop": {"system-delay": _system_delay, "throughput": _throughput},
        "assembly": {"delay": _mean_delays, "lots-lost": _total_lots_lost},
        "untidy": {"delay": _mean_delays, "lots-lost": _total_lots_lost},
    }[experiment]
    return {f"{experiment}-{name}.svg": draw for name, draw in drawings.items()}


def _panels(figure: Figure, report: Report, title: str, rows: int = 1) -> list[tuple[Axes, Report]]:
    settings = report["settings"]
    figure.suptitle(f"{title} (simulated, {settings[0]['strategies'][OURS]['cases']} cases a panel)")
    grid = figure.subplots(rows, len(settings) // rows, sharey=True, squeeze=False)
    for axes, setting in zip(grid.flat, settings, strict=True):
        axes.set_title(setting["setting"])
    return [(axes, setting["strategies"]) for axes, setting in zip(grid.flat, settings, strict=True)]


def _bars(axes: Axes, counts: Mapping[str, Sequence[float]], label: str = "Cases") -> None:
    width = 0.8 / len(counts)
    for place, (name, heights) in enumerate(counts.items()):
        colour, _, hatch = _STYLES[name]
        centres = np.arange(len(heights)) - 0.4 + width * (place + 0.5)
        axes.bar(
            centres, heights, width, label=name, color=colour, hatch=hatch, edgecolor="white", linewidth=0
        )
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylabel(label)
    axes.label_outer()


def _delay_histogram(figure: Figure, report: Report) -> None:
    for axes, strategies in _panels(figure, report, "Delay at the failed operation"):
        counts = {}
        for name, summary in strategies.items():
            bins = np.minimum(np.array(summary["delays_minutes"]) // (60 * _BIN_HOURS), _BINS - 1)
            counts[name] = np.bincount(bins.astype(int), minlength=_BINS).tolist()
        _bars(axes, counts)
        axes.set_xticks(np.arange(_BINS) - 0.5, [str(_BIN_HOURS * place) for place in range(_BINS)])
        axes.set_xlabel("Total delay (hours; the last bin is open)")
    figure.axes[0].legend(frameon=False)


def _delay_boxplot(figure: Figure, report: Report) -> None:
    for axes, strategies in _panels(figure, report, "Delay at the failed operation"):
        axes.boxplot([np.array(summary["delays_minutes"]) / 60 for summary in strategies.values()])
        axes.set_xticklabels(strategies)
    figure.axes[0].set_ylabel("Total delay (hours)")


def _lots_lost(figure: Figure, report: Report) -> None:
    most = max(len(summary["cases_by_lots_lost"]) for summary in report["strategies"].values())
    for axes, strategies in _panels(figure, report, "Lots that break a window", rows=2):
        axes.set(xlabel="Lots", xlim=(-0.6, most - 0.4), yscale="symlog")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        _bars(axes, {name: summary["cases_by_lots_lost"] for name, summary in strategies.items()})
        axes.set_yticks([0, 1, 10, 100, 1000], ["0", "1", "10", "100", "1000"])
    figure.axes[0].legend(frameon=False)


def _violations(figure: Figure, report: Report) -> None:
    axes = figure.subplots()
    settings = report["settings"]
    labels = [setting["setting"] for setting in settings]
    for name in report["strategies"]:
        summaries = [setting["strategies"][name] for setting in settings]
        colour, dashes, _ = _STYLES[name]
        shares = [100 * summary["cases_with_violation"] / summary["cases"] for summary in summaries]
        low, high = 100 * np.array([summary["violation_share_ci95"] for summary in summaries]).T
        axes.plot(labels, shares, dashes, marker="o", color=colour, label=name)
        axes.fill_between(labels, low, high, color=colour, alpha=0.12, linewidth=0)
    cases = settings[0]["strategies"][OURS]["cases"]
    axes.set_title(f"Cases that break a window (simulated, {cases} a point, with 95% intervals)")
    axes.set(xlabel="Length of the failure", ylabel="Cases (%)")
    axes.legend(frameon=False)


def _mean_delays(figure: Figure, report: Report) -> None:
    _by_setting(figure, report, "mean_delay_minutes", "Mean delay on the whole line (hours)", 1 / 60)


def _total_lots_lost(figure: Figure, report: Report) -> None:
    _by_setting(figure, report, "lots_lost", "Lots that break a window", 1)


def _by_setting(figure: Figure, report: Report, field: str, label: str, scale: float) -> None:
    axes, settings = figure.subplots(), report["settings"]
    heights = {
        name: [setting["strategies"][name][field] * scale for setting in settings]
        for name in report["strategies"]
    }
    _bars(axes, heights, label)
    axes.set_xticks(range(len(settings)), [setting["setting"] for setting in settings])
    axes.set_title(f"{label} (simulated, {settings[0]['strategies'][OURS]['cases']} cases a setting)")
    axes.legend(frameon=False)


def _system_delay(figure: Figure, report: Report) -> None:
    curves = {name: curve["system_delay"] for name, curve in report["median_run"]["curves"].items()}
    _over_time(figure, report, curves, "System delay at O2 (minutes)")


def _throughput(figure: Figure, report: Report) -> None:
    curves = {
        name: [[time, done + step] for done, time in enumerate(curve["finishes"]) for step in (0, 1)]
        for name, curve in report["median_run"]["curves"].items()
    }
    _over_time(figure, report, curves, "Lots finished at O2")


def _over_time(figure: Figure, report: Report, curves: dict[str, list[list[float]]], label: str) -> None:
    axes = figure.subplots()
    for name, corners in curves.items():
        colour, dashes, _ = _STYLES[name]
        axes.plot(*zip(*corners, strict=True), dashes, color=colour, label=name)
    axes.set_title(
        f"A four-hour failure at O2 (simulated; the median run, seed {report['median_run']['seed']})"
    )
    axes.set(xlabel="Minutes since the failure", ylabel=label)
    axes.legend(frameon=False)
