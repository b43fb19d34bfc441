"""The figures of a comparison. Those of the page are narrow, so that they can be read on a phone."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mmg_baselines.controllers.registry import PAST_AND_FORECASTS
from mmg_bench.results.comparison import ANCHORS, Comparison, Result, score
from mmg_env.support.plotting import COLOURS, label_clock, line_style, new_figure, plain

_WIDTH = 5.4
_RIVALS = ("mpc", "rule")


def exchange_figure(comparison: Comparison) -> Figure:
    """All controllers, as the mean over the days."""
    figure, panels = new_figure(rows=2, width=9.0, height=5.5, height_ratios=(4, 1))
    results = [result for result in comparison.ranked() if result.day_count == comparison.day_count]
    lines = _draw_exchange(panels, comparison, [result.exchange_kw.mean(axis=0) for result in results], mean=True)
    panels[0].legend(lines, [plain(result.name) for result in results], loc="upper left", bbox_to_anchor=(1, 1))
    panels[0].set_title(f"{plain(comparison.task)}: mean over {comparison.day_count} {comparison.split} day(s)")
    return figure


def day_figure(comparison: Comparison) -> Figure:
    figure, panels = new_figure(rows=2, width=_WIDTH, height=4.9, height_ratios=(3, 1))
    results = _featured(comparison)
    _legend_below(figure, _draw_exchange(panels, comparison, [each.exchange_kw[0] for each in results]), results)
    return figure


def schedule_figure(comparison: Comparison) -> Figure | None:
    plans = {each.name: each.schedule_kw for each in _featured(comparison) if each.schedule_kw is not None}
    if not any(plan.size for plan in plans.values()):
        return None
    figure, panels = new_figure(rows=len(plans), width=_WIDTH, height=0.8 + 1.2 * len(plans))
    most_kw = max(*(np.abs(plan).max() for plan in plans.values()), 1e-6)
    for panel, (name, plan) in zip(panels, plans.items(), strict=True):
        extent = 0, plan.shape[1], len(plan) + 0.5, 0.5
        picture = panel.imshow(
            plan, "RdBu", vmin=-most_kw, vmax=most_kw, aspect="auto", interpolation="none", extent=extent
        )
        panel.set_title(_short(name), fontsize=10, loc="left")
        panel.set_ylabel("Car")
        panel.grid(visible=False)
    _clock(panels[-1], comparison)
    figure.colorbar(picture, ax=panels, label="Power (kW), positive when charging", shrink=0.8, aspect=35)
    return figure


def trade_off_figure(comparison: Comparison) -> Figure:
    """A row for each controller, since a scatter would pile up those that reach the optimum."""
    results = [result for result in comparison.ranked() if result.day_count == comparison.day_count]
    figure = Figure(figsize=(_WIDTH, 1.2 + 0.27 * len(results)), layout="constrained")
    panels, cars = figure.subplots(1, 3, sharey=True), max(comparison.setting.vehicles, 1)
    labels = {
        "cost": f"Cost ({plain(comparison.setting.currency)})",
        "peak_kw": "Peak (kW)",
        "cycles": "Cycles per car",
    }
    for panel, (name, label) in zip(panels, labels.items(), strict=True):
        per = cars if name == "cycles" else 1
        for row, result in enumerate(results):
            colour, marker = (COLOURS[0], "o") if result.knows == PAST_AND_FORECASTS else (COLOURS[1], "s")
            panel.plot(
                np.divide(result.intervals.get(name, ()), per), [row] * len(result.intervals.get(name, ())), colour
            )
            panel.plot(result.means[name] / per, row, marker, color=colour, markersize=5)
        panel.set_xlabel(label)
        panel.xaxis.set_major_formatter(EngFormatter(sep="") if name != "cycles" else "{x:g}")
        panel.locator_params(axis="x", nbins=3)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    panels[0].set_yticks(range(len(results)), [_short(result.name) for result in results])
    panels[0].invert_yaxis()
    return figure


def learning_figure(comparison: Comparison) -> Figure | None:
    """The gap to the optimum on a log scale, where scores of 0.99 and 0.999 can be told apart."""
    learners, validation = [result for result in comparison.ranked() if result.curve], comparison.validation
    if not learners or score(0.0, validation["uncoordinated"], validation["centralized"]) is None:
        return None

    def gap(objective: Any) -> Any:
        possible = validation["uncoordinated"] - validation["centralized"]
        return np.maximum((np.asarray(objective) - validation["centralized"]) / possible, 1e-4)

    figure, (panel,) = new_figure(width=_WIDTH, height=4.4)
    lines, rivals = [], [name for name in (*_RIVALS, "uncoordinated") if name in validation]
    for index, result in enumerate(learners):
        assert result.curve
        steps, gaps, colour = result.curve.steps, gap(result.curve.objective), COLOURS[index % len(COLOURS)]
        panel.fill_between(steps, gaps.min(axis=0), gaps.max(axis=0), color=colour, alpha=0.2, linewidth=0)
        lines += panel.plot(steps, gaps.mean(axis=0), color=colour, marker="osD^v"[index % 5], markersize=3.5)
    for name, dashes in zip(rivals, ("--", ":", "-."), strict=False):
        lines.append(panel.axhline(gap(validation[name]), color="#444444", linestyle=dashes, linewidth=1.2))
    panel.set(yscale="log", xlabel="Env steps of training", ylabel="1 - score (lower is better)")
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.legend(lines, [*(_short(each.name) for each in learners), *rivals], **_BELOW)
    return figure


_BELOW: dict[str, Any] = {"loc": "outside lower center", "ncols": 3, "frameon": False}


def _featured(comparison: Comparison) -> list[Result]:
    """The optimum, the best learned or own policy, the best causal baseline, and no coordination."""
    causal = [each for each in comparison.ranked() if each.knows == PAST_AND_FORECASTS and each.name not in ANCHORS]
    own = [each for each in causal if each.name not in (*_RIVALS, "idle", "random")][:1]
    others = [each for each in (*causal, *comparison.ranked()) if each.name not in ANCHORS and each not in own]
    rival = next(([each] for each in others if each.name in _RIVALS), others[:1])
    return [comparison["centralized"], *own, *rival, comparison["uncoordinated"]]


def _draw_exchange(panels: list[Axes], comparison: Comparison, series_kw: list[Any], mean: bool = False) -> list[Any]:
    (exchange, price), setting = panels, comparison.setting
    edges = np.arange(len(setting.times))
    lines = [exchange.stairs(each, edges, baseline=None, **line_style(index)) for index, each in enumerate(series_kw)]
    exchange.set_ylabel("Total exchange (kW)")
    price.stairs(setting.mean_price if mean else setting.first_price, edges, baseline=None, color="grey", linewidth=2)
    price.set_ylabel(f"Price\n({plain(setting.currency)}/kWh)")
    _clock(price, comparison)
    return lines


def _clock(panel: Axes, comparison: Comparison) -> None:
    label_clock(panel, comparison.setting.times)
    if panel.figure.bbox.width / panel.figure.dpi <= _WIDTH:
        panel.set_xticks(panel.get_xticks()[::2], [label.get_text() for label in panel.get_xticklabels()[::2]])


def _legend_below(figure: Figure, lines: list[Any], results: list[Result]) -> None:
    figure.legend(lines, [_short(result.name) for result in results], **(_BELOW | {"ncols": 2}))


def _short(name: str) -> str:
    return plain(name if len(name) <= 20 else f"...{name[-17:]}")
