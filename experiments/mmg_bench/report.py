"""A comparison as a table, a JSON summary, a CSV of every day and a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mmg_bench.folders import csv_text, json_text, png_bytes, versions
from mmg_bench.results import Comparison, Result
from mmg_bench.tables import print_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
FILES = ("days.csv", "exchange.png", "summary.json")


def summary(comparison: Comparison) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "task": comparison.task,
        "split": comparison.split,
        "days": comparison.day_count,
        "unproven_days": comparison.unproven_days,
        "optimum_gap": comparison.optimum_gap,
        "left_out": list(comparison.left_out),
        "vehicles": comparison.vehicles,
        "currency": comparison.site.currency,
        "wear_price": comparison.site.wear_price,
        "policies": {
            result.name: {"knows": result.knows, "score": result.score, "worst_peak_kw": result.worst_peak_kw}
            | result.means
            for result in _ranked(comparison)
        },
        "versions": versions("cvxpy", "highspy"),
    }


def report_files(comparison: Comparison) -> dict[str, str | bytes]:
    days = pd.concat([result.days.assign(policy=result.name) for result in _ranked(comparison)])
    days = days[["policy", *days.columns.drop("policy")]]
    contents = csv_text(days), png_bytes(exchange_figure(comparison)), json_text(summary(comparison))
    return dict(zip(FILES, contents, strict=True))


def print_comparison(comparison: Comparison) -> None:
    site, rows = comparison.site, []
    lines = ["overload_kwh"] if np.isfinite(site.line_limit_kw).any() else []
    digits = 0 if max(abs(result.means["cost"]) for result in comparison.results) >= 1_000 else 1
    for result in _ranked(comparison):
        mean = result.means
        cycles = mean["cycles"] / max(comparison.vehicles, 1)
        numbers = [f"{mean[name]:z,.{digits}f}" for name in ("cost", "peak_kw", *lines, "wear_cost")]
        numbers.insert(-1, f"{cycles:.2f}")
        rows.append((result.name, result.knows, *numbers, "-" if result.score is None else f"{result.score:z.3f}"))
    print(f"{comparison.task}: means over {comparison.day_count} {comparison.split} day(s), money in {site.currency}\n")
    header = (
        "controller",
        "knows",
        "cost",
        "peak kW",
        *["overload kWh"] * len(lines),
        "cycles/car",
        "wear cost",
        "score",
    )
    print_table(header, rows, text_columns=2)
    print(f"\nScore: 0 is uncoordinated, 1 the proven optimum.{'' if site.wear_price else ' Wear is not part of it.'}")
    if comparison.unproven_days:
        print(
            f"On {comparison.unproven_days} day(s) no optimum was proved, and the solver's bound stands for it. "
            f"The mean bound is {comparison.optimum_gap:.3g} {site.currency} below centralized."
        )
    if comparison.left_out:
        print(f"Left out as too slow for days of this size: {', '.join(comparison.left_out)}. --policy runs any.")


def exchange_figure(comparison: Comparison) -> "Figure":
    from mmg_env.drawing import clock_axis, line_style, new_figure, plain

    site, results = comparison.site, _ranked(comparison)
    figure, (exchange, price) = new_figure(rows=2, width=9.0, height=5.5, height_ratios=(4, 1))
    edges = np.arange(site.steps + 1)
    lines = [
        exchange.stairs(result.exchange_kw.mean(axis=0), edges, baseline=None, **line_style(index))
        for index, result in enumerate(results)
    ]
    exchange.legend(lines, [plain(result.name) for result in results], loc="upper left", bbox_to_anchor=(1, 1))
    exchange.set_ylabel("Total exchange (kW)")
    exchange.set_title(f"{plain(comparison.task)}: mean over {comparison.day_count} {comparison.split} day(s)")
    price.stairs(comparison.price, edges, baseline=None, color="grey", linewidth=2)
    price.set_ylabel(f"Mean price\n({plain(site.currency)}/kWh)")
    clock_axis(price, site)
    return figure


def _ranked(comparison: Comparison) -> list[Result]:
    return sorted(comparison.results, key=lambda result: (-round(result.score or 0.0, 6), result.name))
