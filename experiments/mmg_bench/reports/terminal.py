"""Comparisons on the terminal."""

from collections.abc import Sequence

from mmg_bench.reports import sheets
from mmg_bench.reports.tables import print_table
from mmg_bench.results.comparison import Comparison


def print_comparison(comparison: Comparison) -> None:
    _print_sheet(sheets.brief_sheet(comparison), text_columns=2)
    for sheet in sheets.ac_sheets(comparison):
        print()
        _print_sheet(sheet, text_columns=1)


def _print_sheet(sheet: sheets.Sheet, text_columns: int) -> None:
    print(f"{sheet.title}\n")
    rows = [[cell.text for cell in row] for rows in sheet.groups.values() for row in rows]
    print_table(sheet.header, rows, text_columns)
    print("", *sheet.notes, sep="\n")


def print_scores(comparisons: Sequence[Comparison]) -> None:
    for sheet in sheets.headline_sheets(comparisons):
        print(f"{sheet.title}\n")
        rows = [[row[0].text, group, *map(str, row[1:])] for group, rows in sheet.groups.items() for row in rows]
        print_table([sheet.header[0], "knows", *sheet.header[1:]], rows, 2)
        print("", *sheet.notes, "", sep="\n")
