"""The tables, as text that is not yet in any markup. Controllers that know the future stand in groups of their own."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mmg_baselines.controllers.registry import OWN_DAY, PAST_AND_FORECASTS, WHOLE_DAY
from mmg_bench.results.comparison import Comparison, Result
from mmg_bench.results.intervals import Interval

GROUPS = {
    PAST_AND_FORECASTS: "the past and forecasts",
    OWN_DAY: "its own microgrid's whole day",
    WHOLE_DAY: "the whole day",
}
_SCORE_NOTE = "Score: 0 is uncoordinated, 1 the proven optimum."


class Cell(NamedTuple):
    text: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.interval}".strip() if self.interval else self.text


class Sheet(NamedTuple):
    title: str
    header: list[str]
    groups: dict[str, list[list[Cell]]]  # by what the controllers know
    notes: list[str]


def number(value: float | None, interval: Interval | None = None, digits: int = 3, per: float = 1.0) -> Cell:
    if value is None:
        return Cell("-")
    value_text, *ends = (f"{each / per:z,.{digits}f}" for each in (value, *(interval or ())))
    return Cell(value_text, "[{}, {}]".format(*ends) if ends else "")


def full_sheet(comparison: Comparison) -> Sheet:
    def row(result: Result) -> list[Cell]:
        cost, peak, overload, cycles, wear = _figures(comparison, result)
        milliseconds = number(result.decision_ms, digits=0 if (result.decision_ms or 0) >= 10 else 1)
        worst = number(result.worst_peak_kw, digits=_digits(comparison))
        counts = Cell(str(result.day_count)), Cell(str(result.seed_count))
        return [Cell(result.name), _score(result), cost, peak, worst, overload, cycles, wear, milliseconds, *counts]

    header = ["controller", "score", "cost", "peak kW", "worst peak kW", "overload kWh", "cycles/car", "wear cost"]
    return Sheet(
        _title(comparison), [*header, "ms/day", "days", "seeds"], _grouped(comparison, row), _notes(comparison)
    )


def brief_sheet(comparison: Comparison) -> Sheet:
    """For a terminal's width."""
    overloads = any(result.means["overload_kwh"] for result in comparison.results)

    def row(result: Result) -> list[Cell]:
        cost, peak, overload, cycles, wear = _figures(comparison, result)
        score = _score(result)
        numbers = [cost, peak, *[overload] * overloads, cycles, wear, score, Cell(score.interval)]
        return [Cell(result.name), Cell(result.knows), *numbers]

    header = ["controller", "knows", "cost", "peak kW", *["overload kWh"] * overloads, "cycles/car", "wear cost"]
    return Sheet(_title(comparison), [*header, "score", "95%"], _grouped(comparison, row), _notes(comparison))


def ac_sheets(comparison: Comparison) -> list[Sheet]:
    """One if the comparison was checked on a network, and else none."""
    if not (terms := comparison.network):
        return []

    def row(result: Result) -> list[Cell]:
        days, means = result.days, result.means
        lowest, highest = (days.get(name) for name in ("min_voltage_pu", "max_voltage_pu"))
        extremes = [None if lowest is None else lowest.min(), None if highest is None else highest.max()]
        return [
            Cell(result.name),
            *(number(value, digits=4) for value in (means.get("min_voltage_pu"), *extremes)),
            *(number(means.get(f"max_{kind}_loading"), digits=0, per=0.01) for kind in ("transformer", "line")),
            number(means.get("losses_kwh"), digits=_digits(comparison)),
            number(means.get("violation_count"), digits=1),
        ]

    voltages = ["min p.u.", "worst min p.u.", "worst max p.u."]
    header = ["controller", *voltages, "transformer %", "line %", "losses kWh", "violations"]
    note = "Means of each day's extreme or sum, but for the worst. A violation is a node and step outside the limits."
    days = comparison.day_count
    title = f"{comparison.task}: AC check of {days} {comparison.split} day{'s' * (days > 1)}"
    return [Sheet(title, header, _grouped(comparison, row), [network_note(terms), note])]


def network_note(terms: dict[str, Any]) -> str:
    limits = "{:g} to {:g}".format(*terms["voltage_limits_pu"])
    return f"On {terms['origin']}. Loads have a power factor of {terms['power_factor']:g}. The limits are {limits} p.u."


def headline_sheets(comparisons: Sequence[Comparison]) -> list[Sheet]:
    """For each split, the scores on all tasks side by side."""
    splits = dict.fromkeys(each.split for each in comparisons)
    return [_headline([each for each in comparisons if each.split == split]) for split in splits]


def difference_sheets(comparison: Comparison) -> dict[str, Sheet]:
    """For each controller, every other one's score less its own."""
    cells = {}
    for first, second, days, score, interval in comparison.differences():
        mirrored = interval and Interval(-interval.high, -interval.low)
        for pair, value, own in (((first, second), score, interval), ((second, first), -score, mirrored)):
            # Solvers agree only to their tolerance, which is no difference.
            verdict = "better" if own and own.low > 1e-6 else "worse" if own and own.high < -1e-6 else "unclear"
            cells[pair] = [Cell(pair[0]), number(value, own, digits=4), Cell(verdict), Cell(str(days))]

    def against(name: str) -> Sheet:
        rows = _grouped(comparison, lambda result: cells.get((result.name, name)))
        return Sheet(f"Against {name}", ["controller", "score difference", "verdict", "days"], rows, [])

    return {result.name: against(result.name) for result in comparison.ranked() if cells}


def _headline(comparisons: list[Comparison]) -> Sheet:
    by_name: dict[str, list[tuple[int, Result]]] = {}
    for column, comparison in enumerate(comparisons):
        for result in comparison.results:
            by_name.setdefault(result.name, []).append((column, result))
    groups: dict[str, list[list[Cell]]] = {group: [] for group in GROUPS.values()}
    fewer = False
    # By the last task that a controller ran, which among the built-in ones is the hardest.
    for name in sorted(by_name, key=lambda name: (-round(by_name[name][-1][1].score or 0.0, 6), name)):
        row = [Cell(name), *[Cell("-")] * len(comparisons)]
        for column, result in by_name[name]:
            short = result.day_count < comparisons[column].day_count
            row[column + 1], fewer = _score(result)._replace(text=_score(result).text + "*" * short), fewer or short
        groups[GROUPS[by_name[name][0][1].knows]].append(row)
    days = " or ".join(dict.fromkeys(str(each.day_count) for each in comparisons))
    return Sheet(
        f"Scores on {days} {comparisons[0].split} days, with 95% intervals",
        ["controller", *(each.task for each in comparisons)],
        {group: rows for group, rows in groups.items() if rows},
        [_SCORE_NOTE, *["A star marks a slow controller that ran on fewer days."] * fewer],
    )


def _grouped(comparison: Comparison, row: Callable[[Result], list[Cell] | None]) -> dict[str, list[list[Cell]]]:
    groups = {
        group: [cells for result in comparison.ranked() if result.knows == knows and (cells := row(result))]
        for knows, group in GROUPS.items()
    }
    return {group: rows for group, rows in groups.items() if rows}


def _score(result: Result) -> Cell:
    return number(result.score, result.intervals.get("score"))


def _figures(comparison: Comparison, result: Result) -> list[Cell]:
    digits, cars, means = _digits(comparison), max(comparison.setting.vehicles, 1), result.means
    styles = {"cost": digits, "peak_kw": digits, "overload_kwh": 1, "cycles": 2, "wear_cost": digits}
    return [
        number(means[name], result.intervals.get(name), own, cars if name == "cycles" else 1)
        for name, own in styles.items()
    ]


def _digits(comparison: Comparison) -> int:
    return 0 if max(abs(result.days["cost"].mean()) for result in comparison.results) >= 1_000 else 1


def _title(comparison: Comparison) -> str:
    days = f"{comparison.day_count} {comparison.split} day{'s' * (comparison.day_count > 1)}"
    return f"{comparison.task}: means over {days}, money in {comparison.setting.currency}"


def _notes(comparison: Comparison) -> list[str]:
    notes = [f"{_SCORE_NOTE}{'' if comparison.setting.wear_price else ' Wear is not part of it.'}"]
    if comparison.unproven_days:
        notes.append(
            f"On {comparison.unproven_days} day(s) no optimum was proved, and the solver's bound stands for it. "
            f"The mean bound is {comparison.optimum_gap:.3g} {comparison.setting.currency} below centralized."
        )
    if comparison.left_out:
        notes.append(
            f"Left out as too slow for days of this size: {', '.join(comparison.left_out)}. --policy runs any."
        )
    return notes + [f"Failed: {message}" for message in comparison.failures.values()]
