"""The tables, as text that is not yet in any markup. Controllers that know the future stand in groups of their own."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mmg_baselines.controllers.registry import OWN_DAY, PAST_AND_FORECASTS, WHOLE_DAY
from mmg_bench.results.comparison import Comparison, Result
from mmg_bench.results.intervals import Interval

# What a controller knows, in the words that follow "Knows" above its group.
GROUPS = {
    PAST_AND_FORECASTS: "the past and forecasts",
    OWN_DAY: "its own microgrid's whole day",
    WHOLE_DAY: "the whole day",
}
_SCORE_NOTE = "Score: 0 is uncoordinated, 1 the proven optimum."
_SCORE_TOLERANCE = 1e-6  # solvers agree only this far, which is no difference


class Cell(NamedTuple):
    """One entry of a table.

    Attributes:
        text: A name or a formatted number.
        interval: The number's 95% interval as "[low, high]", if it has one.
    """

    text: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.interval}".strip() if self.interval else self.text


class Sheet(NamedTuple):
    """A table with a row for each controller.

    Attributes:
        title: What it shows.
        header: Each column's heading. The first column holds the controllers' names.
        groups: The rows, under the values of `GROUPS`. No group is empty.
        notes: Sentences to stand below it.
    """

    title: str
    header: list[str]
    groups: dict[str, list[list[Cell]]]
    notes: list[str]


_Row = dict[str, Cell]  # by the heading of each column


def full_sheet(comparison: Comparison) -> Sheet:
    """Tabulate every figure, for the report.

    Args:
        comparison: A scored comparison.

    Returns:
        Scores and means with their intervals, the time to decide, and the counts of days and seeds.
    """
    header = ["controller", "score", "cost", "peak kW", "worst peak kW", "overload kWh", "cycles/car", "wear cost"]
    header += ["ms/day", "days", "seeds"]
    return _means_sheet(comparison, header)


def brief_sheet(comparison: Comparison) -> Sheet:
    """Tabulate the main figures, for a terminal's width.

    Args:
        comparison: A scored comparison.

    Returns:
        Means and scores. Overload has a column only if some controller causes any.
    """
    header = ["controller", "knows", "cost", "peak kW", "overload kWh", "cycles/car", "wear cost", "score", "95%"]
    if not any(result.means["overload_kwh"] for result in comparison.results):
        header.remove("overload kWh")
    return _means_sheet(comparison, header)


def ac_sheets(comparison: Comparison) -> list[Sheet]:
    """Tabulate voltages, loading and losses.

    Args:
        comparison: A scored comparison.

    Returns:
        One sheet if the comparison was checked on an AC network, and else none.
    """
    if not comparison.network:
        return []
    digits = _digits(comparison)
    rows = {result.name: _ac_row(result, digits) for result in comparison.results}
    header = list(rows["centralized"])
    title = f"{comparison.task}: AC check of {_days_text(comparison)}"
    note = "Means of each day's extreme or sum, but for the worst. A violation is a node and step outside the limits."
    return [Sheet(title, header, _grouped(comparison, header, rows), [network_note(comparison.network), note])]


def network_note(terms: dict[str, Any]) -> str:
    """Say what an AC check assumed.

    Args:
        terms: As `AcNetwork.terms` gives them.

    Returns:
        A note with the network's origin, the power factor and the voltage limits.
    """
    low_pu, high_pu = terms["voltage_limits_pu"]
    return (
        f"On {terms['origin']}. Loads have a power factor of {terms['power_factor']:g}. "
        f"The limits are {low_pu:g} to {high_pu:g} p.u."
    )


def headline_sheets(comparisons: Sequence[Comparison]) -> list[Sheet]:
    """Tabulate the scores on all tasks side by side.

    Args:
        comparisons: Scored comparisons, in the order of the columns.

    Returns:
        A sheet for each split.
    """
    by_split: dict[str, list[Comparison]] = {}
    for comparison in comparisons:
        by_split.setdefault(comparison.split, []).append(comparison)
    return [_headline_sheet(of_split) for of_split in by_split.values()]


def difference_sheets(comparison: Comparison) -> dict[str, Sheet]:
    """Tabulate the paired differences of the scores.

    Args:
        comparison: A scored comparison.

    Returns:
        For each controller, a sheet of every other one's score less its own. Empty if there are no scores.
    """
    differences = comparison.differences()
    if not differences:
        return {}
    rows_against: dict[str, dict[str, _Row]] = {result.name: {} for result in comparison.ranked()}
    for first, second, days, score, interval in differences:
        mirrored = None if interval is None else Interval(-interval.high, -interval.low)
        rows_against[second][first] = _difference_row(first, score, interval, days)
        rows_against[first][second] = _difference_row(second, -score, mirrored, days)
    header = ["controller", "score difference", "verdict", "days"]
    return {
        name: Sheet(f"Against {name}", header, _grouped(comparison, header, rows), [])
        for name, rows in rows_against.items()
    }


def _means_sheet(comparison: Comparison, header: list[str]) -> Sheet:
    digits = _digits(comparison)
    cars = max(comparison.setting.vehicles, 1)
    rows = {result.name: _means_row(result, digits, cars) for result in comparison.results}
    title = f"{comparison.task}: means over {_days_text(comparison)}, money in {comparison.setting.currency}"
    return Sheet(title, header, _grouped(comparison, header, rows), _notes(comparison))


def _means_row(result: Result, digits: int, cars: float) -> _Row:
    """Every column that the full or the brief sheet can show."""
    means = result.means

    def mean(name: str, digits: int, per: float = 1.0) -> Cell:
        return _number(means[name], result.intervals.get(name), digits, per)

    score = _score(result)
    is_slow = result.decision_ms is not None and result.decision_ms >= 10
    return {
        "controller": Cell(result.name),
        "knows": Cell(result.knows),
        "score": score,
        "95%": Cell(score.interval),
        "cost": mean("cost", digits),
        "peak kW": mean("peak_kw", digits),
        "worst peak kW": _number(result.worst_peak_kw, digits=digits),
        "overload kWh": mean("overload_kwh", digits=1),
        "cycles/car": mean("cycles", digits=2, per=cars),
        "wear cost": mean("wear_cost", digits),
        "ms/day": _number(result.decision_ms, digits=0 if is_slow else 1),
        "days": Cell(str(result.day_count)),
        "seeds": Cell(str(result.seed_count)),
    }


def _ac_row(result: Result, digits: int) -> _Row:
    means = result.means
    lowest_pu = result.days["min_voltage_pu"].min() if "min_voltage_pu" in means else None
    highest_pu = result.days["max_voltage_pu"].max() if "max_voltage_pu" in means else None
    return {
        "controller": Cell(result.name),
        "min p.u.": _number(means.get("min_voltage_pu"), digits=4),
        "worst min p.u.": _number(lowest_pu, digits=4),
        "worst max p.u.": _number(highest_pu, digits=4),
        "transformer %": _number(means.get("max_transformer_loading"), digits=0, per=0.01),
        "line %": _number(means.get("max_line_loading"), digits=0, per=0.01),
        "losses kWh": _number(means.get("losses_kwh"), digits=digits),
        "violations": _number(means.get("violation_count"), digits=1),
    }


def _difference_row(name: str, difference: float, interval: Interval | None, days: int) -> _Row:
    if interval is not None and interval.low > _SCORE_TOLERANCE:
        verdict = "better"
    elif interval is not None and interval.high < -_SCORE_TOLERANCE:
        verdict = "worse"
    else:
        verdict = "unclear"
    return {
        "controller": Cell(name),
        "score difference": _number(difference, interval, digits=4),
        "verdict": Cell(verdict),
        "days": Cell(str(days)),
    }


def _headline_sheet(comparisons: list[Comparison]) -> Sheet:
    """The scores on one split, with a column for each comparison."""
    results: dict[str, dict[int, Result]] = {}  # by controller, then by column
    for column, comparison in enumerate(comparisons):
        for result in comparison.results:
            results.setdefault(result.name, {})[column] = result

    def rank(name: str) -> tuple[float, str]:
        # By the last task that a controller ran, which among the built-in ones is the hardest.
        last = results[name][max(results[name])]
        return -round(last.score or 0.0, 6), name

    groups: dict[str, list[list[Cell]]] = {group: [] for group in GROUPS.values()}
    for name in sorted(results, key=rank):
        by_column = results[name]
        scores = [_starred_score(by_column.get(column), comparison) for column, comparison in enumerate(comparisons)]
        first = by_column[min(by_column)]
        groups[GROUPS[first.knows]].append([Cell(name), *scores])

    notes = [_SCORE_NOTE]
    if any(result.day_count < comparison.day_count for comparison in comparisons for result in comparison.results):
        notes.append("A star marks a slow controller that ran on fewer days.")
    day_counts = " or ".join(dict.fromkeys(str(comparison.day_count) for comparison in comparisons))
    title = f"Scores on {day_counts} {comparisons[0].split} days, with 95% intervals"
    header = ["controller", *(comparison.task for comparison in comparisons)]
    return Sheet(title, header, {group: rows for group, rows in groups.items() if rows}, notes)


def _starred_score(result: Result | None, comparison: Comparison) -> Cell:
    if result is None:
        return Cell("-")
    score = _score(result)
    return Cell(f"{score.text}*", score.interval) if result.day_count < comparison.day_count else score


def _grouped(comparison: Comparison, header: list[str], rows: Mapping[str, _Row]) -> dict[str, list[list[Cell]]]:
    """The header's columns of these controllers' rows, grouped by what they know, and the best first."""
    groups = {}
    for knows, group in GROUPS.items():
        names = [result.name for result in comparison.ranked() if result.knows == knows and result.name in rows]
        if names:
            groups[group] = [[rows[name][heading] for heading in header] for name in names]
    return groups


def _score(result: Result) -> Cell:
    return _number(result.score, result.intervals.get("score"))


def _number(value: float | None, interval: Interval | None = None, digits: int = 3, per: float = 1.0) -> Cell:
    """A value and its interval, each divided by `per`. A missing value is a dash."""

    def text(number: float) -> str:
        return f"{number / per:z,.{digits}f}"

    if value is None:
        return Cell("-")
    if interval is None:
        return Cell(text(value))
    return Cell(text(value), f"[{text(interval.low)}, {text(interval.high)}]")


def _digits(comparison: Comparison) -> int:
    """The decimals for money and power: a small site needs one."""
    largest_cost = max(abs(result.days["cost"].mean()) for result in comparison.results)
    return 0 if largest_cost >= 1_000 else 1


def _days_text(comparison: Comparison) -> str:
    noun = "days" if comparison.day_count > 1 else "day"
    return f"{comparison.day_count} {comparison.split} {noun}"


def _notes(comparison: Comparison) -> list[str]:
    notes = [_SCORE_NOTE if comparison.setting.wear_price else f"{_SCORE_NOTE} Wear is not part of it."]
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
