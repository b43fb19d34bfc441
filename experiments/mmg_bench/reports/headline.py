"""The tables that put several tasks side by side: the headline, the other tasks' scores, and the optimum's saving."""

from collections.abc import Sequence

from mmg_bench.reports import notes
from mmg_bench.reports.sheets import (
    GROUPS,
    SETUP_HEADING,
    UNGROUPED,
    Cell,
    Sheet,
    digits_for,
    means_row,
    number_cell,
    unmet_headings,
)
from mmg_bench.results.comparison import Comparison, Result
from mmg_bench.results.saving import Saving, parts_of, saving_of
from mmg_bench.task_table import entry_for

_FIGURES = ("cost", "peak kW", "cycles/car")  # headings of `means_row`


def headline_sheets(comparisons: Sequence[Comparison], one_task_each: bool = False) -> list[Sheet]:
    """Tabulate all tasks side by side.

    Args:
        comparisons: Scored comparisons, in the order of the columns.
        one_task_each: Whether each ranked task gets sheets of its own, which fit a terminal.

    Returns:
        For each split, the score, cost, peak, cycles and any unmet energy on the ranked tasks. Then for each split,
        the scores on the other tasks. If no task is ranked, all count as ranked.
    """
    ranked = [each for each in comparisons if entry_for(each.task).ranked] or list(comparisons)
    others = [each for each in comparisons if each not in ranked]
    together = [[each] for each in ranked] if one_task_each else _by_split(ranked)
    headlines = [_side_by_side(of_sheet, _FIGURES) for of_sheet in together]
    return headlines + [_side_by_side(of_split, figures=()) for of_split in _by_split(others)]


def saving_sheet(comparisons: Sequence[Comparison]) -> Sheet:
    """Tabulate where the optimum's saving over `uncoordinated` comes from.

    Args:
        comparisons: Each gets a row.

    Returns:
        The saving on the mean day, and its parts with their shares.
    """
    savings = [saving_of(comparison) for comparison in comparisons]
    parts = parts_of(comparisons)
    rows = [_saving_row(comparison, saving, parts) for comparison, saving in zip(comparisons, savings, strict=True)]
    sentences = ["A score is a share of this saving. A part is negative where the optimum pays more."]
    if not all(comparison.bills_wear for comparison in comparisons):
        sentences.append("Wear is 0 on a task that does not bill it.")
    if any(comparison.unproven_days for comparison in comparisons):
        sentences.append("On a day with no proven optimum, the best plan that was found is split.")
    if any(saving.peak is None for saving in savings):
        sentences.append("A dash: the results do not hold the prices that split the rest of the saving.")
    header = ["days", "saving", *parts]
    return Sheet("The optimum's saving over uncoordinated, on the mean day", header, {UNGROUPED: rows}, sentences)


def _saving_row(comparison: Comparison, saving: Saving, parts: list[str]) -> list[Cell]:
    digits = digits_for(comparison)
    has_shares = comparison["centralized"].score is not None and saving.total > 0

    def part(money: float | None) -> Cell:
        text = number_cell(money, digits=digits).text
        return Cell(f"{text} ({money / saving.total:z.0%})" if money is not None and has_shares else text)

    total = f"{number_cell(saving.total, digits=digits).text} {comparison.setting.currency}"
    return [
        Cell(f"{comparison.task}, {comparison.split}"),
        Cell(total),
        *(part(getattr(saving, name)) for name in parts),
    ]


def _by_split(comparisons: Sequence[Comparison]) -> list[list[Comparison]]:
    splits = dict.fromkeys(each.split for each in comparisons)
    return [[each for each in comparisons if each.split == split] for split in splits]


def _side_by_side(comparisons: list[Comparison], figures: tuple[str, ...]) -> Sheet:
    """One split, with columns for each comparison's score and these figures."""
    results: dict[str, dict[Comparison, Result]] = {}  # by controller
    for comparison in comparisons:
        for result in comparison.results:
            results.setdefault(result.name, {})[comparison] = result
    setups = {name: _setup_text(by_task) for name, by_task in results.items()}
    has_policies = any(setups.values())

    def rank(name: str) -> tuple[float, str]:
        # By the last task that a controller ran, which among the built-in ones is the hardest.
        *_, last = results[name].values()
        return -round(last.score or 0.0, 6), name

    groups: dict[str, list[list[Cell]]] = {group: [] for group in GROUPS.values()}
    for name in sorted(results, key=rank):
        row = [Cell(name), Cell(setups[name])] if has_policies else [Cell(name)]
        for comparison in comparisons:
            row += _cells(results[name].get(comparison), comparison, figures)
        first, *_ = results[name].values()
        groups[GROUPS[first.knows]].append(row)

    header = ["controller", SETUP_HEADING] if has_policies else ["controller"]
    for comparison in comparisons:
        header += [f"{comparison.task} score", *_headings(comparison, figures)]
    sentences = _notes(comparisons, figures) + [notes.SETUP_NOTE] * has_policies
    filled_groups = {group: rows for group, rows in groups.items() if rows}
    return Sheet(_title(comparisons, figures), header, filled_groups, sentences)


def _headings(comparison: Comparison, figures: tuple[str, ...]) -> list[str]:
    return [*figures, *unmet_headings(comparison)] if figures else []


def _cells(result: Result | None, comparison: Comparison, figures: tuple[str, ...]) -> list[Cell]:
    """Only the score has its interval, or the table would be twice as wide."""
    headings = _headings(comparison, figures)
    if result is None:
        return [Cell("-")] * (1 + len(headings))
    row = means_row(result, comparison)
    score = Cell(row["score"].text + notes.marks_of(result, comparison), row["score"].interval)
    return [score, *(Cell(row[heading].text) for heading in headings)]


def _setup_text(results: dict[Comparison, Result]) -> str:
    """Task by task, if one name stands for policies that differ."""
    by_task = {comparison.task: notes.setup_text(result) for comparison, result in results.items()}
    if len(set(by_task.values())) == 1:
        return next(iter(by_task.values()))
    return "; ".join(f"{task}: {text}" for task, text in by_task.items())


def _title(comparisons: list[Comparison], figures: tuple[str, ...]) -> str:
    day_counts = " or ".join(dict.fromkeys(str(comparison.day_count) for comparison in comparisons))
    days = f"{day_counts} {comparisons[0].split} days"
    return f"Scores on {days}{'' if figures else ' of the unranked tasks'}, with 95% intervals"


def _notes(comparisons: list[Comparison], figures: tuple[str, ...]) -> list[str]:
    score_note = notes.SCORE_NOTE
    for bills_wear, verb in ((True, "is billed in it"), (False, "is not part of it")):
        tasks = [comparison.task for comparison in comparisons if comparison.bills_wear == bills_wear]
        if tasks:
            score_note += f" Wear {verb} on {', '.join(tasks)}."
    sentences = [score_note]
    if figures:
        currencies = {comparison.task: comparison.setting.currency for comparison in comparisons}
        money = ", ".join(f"{currency} on {task}" for task, currency in currencies.items())
        if len(set(currencies.values())) == 1:
            money = comparisons[0].setting.currency
        sentences.append(f"Cost, peak and cycles are means over the days. Cost is that of energy alone, in {money}.")
        sentences += [f"{each.task}: {note}" for each in comparisons for note in notes.term_notes(each, brief=True)]
    caveats = [f"{each.task}: {caveat}" for each in comparisons for caveat in notes.caveats(each)]
    return sentences + notes.legend(comparisons) + caveats
