"""Comparisons on the terminal."""

from collections.abc import Sequence

from mmg_bench.reports import sheets
from mmg_bench.reports.tables import print_table
from mmg_bench.results.comparison import Comparison


def print_comparison(comparison: Comparison) -> None:
    """Print the table of `mmg bench`, and that of the AC check if there was one.

    Args:
        comparison: A scored comparison.
    """
    _print_sheet(sheets.brief_sheet(comparison), text_columns=2)
    for sheet in sheets.ac_sheets(comparison):
        print()
        _print_sheet(sheet, text_columns=1)


def print_scores(comparisons: Sequence[Comparison]) -> None:
    """Print the tables of `mmg leaderboard`: for each split, the scores on all tasks side by side.

    Args:
        comparisons: Scored comparisons, in the order of the columns.
    """
    for sheet in sheets.headline_sheets(comparisons):
        name_heading, *tasks = sheet.header
        rows = []
        for group, of_group in sheet.groups.items():
            for name, *scores in of_group:
                rows.append([name.text, group, *map(str, scores)])
        print(f"{sheet.title}\n")
        print_table([name_heading, "knows", *tasks], rows, text_columns=2)
        _print_notes(sheet)
        print()


def _print_sheet(sheet: sheets.Sheet, text_columns: int) -> None:
    """Without the groups' headings and the cells' intervals, for which a terminal has no room."""
    rows = [[cell.text for cell in row] for of_group in sheet.groups.values() for row in of_group]
    print(f"{sheet.title}\n")
    print_table(sheet.header, rows, text_columns)
    _print_notes(sheet)


def _print_notes(sheet: sheets.Sheet) -> None:
    print()
    for note in sheet.notes:
        print(note)
