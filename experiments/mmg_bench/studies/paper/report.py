"""The findings of `mmg paper` on the terminal, and as CSV, Markdown, JSON and PNG files."""

import json
from typing import Any

import pandas as pd

from mmg_bench.execution.folders import csv_text, json_text, png_bytes, versions
from mmg_bench.reports.tables import print_table
from mmg_bench.studies.paper.reproduction import Settings
from mmg_bench.studies.paper.study import Findings, Table

FORMAT = 1
_TABLES = (
    "headlines",
    "table-iii",
    "table-iv",
    "table-v",
    "table-vi",
    "duality",
    "allocation",
    "fleet-size",
    "rho",
    "capacity",
    "price-rounds",
    "wear",
)
_FIGURES = ("figure-5", "figure-6", "figure-7", "figure-8", "figure-9", "fleet-size", "rho", "wear")
FILES = (*(f"{name}.csv" for name in _TABLES), *(f"{name}.png" for name in _FIGURES), "report.md", "summary.json")
_SOURCES = "`published` is Wang et al. `pooled` is their model on our scenarios. `cars` plans for every car instead."


def summary(findings: Findings, settings: Settings) -> dict[str, Any]:
    """Summarise a run for JSON.

    Args:
        findings: What `reproduce` found.
        settings: What it ran with.

    Returns:
        The content of summary.json, in which each table is a list of rows.
    """
    return {
        "format": FORMAT,
        "scenarios": settings.scenarios,
        "kept": settings.keep,
        "days": settings.days,
        "tables": {name: json.loads(findings.tables[name].rows.to_json(orient="records")) for name in _TABLES},
        "versions": versions("cvxpy", "highspy"),
    }


def report_files(findings: Findings, settings: Settings) -> dict[str, str | bytes]:
    """Make the files of `mmg paper --out`, without writing them.

    Args:
        findings: What `reproduce` found.
        settings: What it ran with.

    Returns:
        The content of each of `FILES`.
    """
    contents: list[str | bytes] = [csv_text(findings.tables[name].rows) for name in _TABLES]
    contents += [png_bytes(findings.figures[name]()) for name in _FIGURES]
    contents += [_markdown(findings, settings), json_text(summary(findings, settings))]
    return dict(zip(FILES, contents, strict=True))


def print_findings(findings: Findings) -> None:
    """Print every table.

    Args:
        findings: What `reproduce` found.
    """
    print(_SOURCES)
    for table in findings.tables.values():
        print(f"\n{table.title}\n")
        header, rows, text_columns = _cells(table)
        print_table(header, rows, text_columns)


def _markdown(findings: Findings, settings: Settings) -> str:
    command = f"mmg paper --scenarios {settings.scenarios} --keep {settings.keep} --days {settings.days}"
    lines = ["# The paper, reproduced", "", f"The output of `{command}`. Money is in CNY.", _SOURCES]
    for table in findings.tables.values():
        header, rows, text_columns = _cells(table)
        rule = ["---" if index < text_columns else "--:" for index in range(len(header))]
        lines += ["", f"## {table.title}", ""]
        lines += [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    lines += ["", "## Figures", *(f"\n![{name}]({name}.png)" for name in _FIGURES)]
    return "\n".join(lines) + "\n"


def _cells(table: Table) -> tuple[list[str], list[list[str]], int]:
    """The header, the formatted rows, and how many of the first columns hold text."""
    header = [name.replace("_", " ") for name in table.rows]
    columns = [_formatted(table.rows[name]) for name in table.rows]
    rows = [list(row) for row in zip(*columns, strict=True)]
    text_columns = len(table.rows.select_dtypes(exclude="number").columns)
    return header, rows, text_columns


def _formatted(column: pd.Series) -> list[str]:
    if not pd.api.types.is_numeric_dtype(column):
        return list(column)
    decimals = _decimals(column)
    return [_number(value, decimals) for value in column]


def _decimals(column: pd.Series) -> int:
    """Enough for about four digits of the column's largest number."""
    largest = column.abs().max()
    all_whole = (column.dropna() % 1 == 0).all()
    if all_whole or largest >= 1000:
        return 0
    if largest >= 100:
        return 1
    return 2 if largest >= 10 else 4


def _number(value: float, decimals: int) -> str:
    if pd.isna(value):
        return ""
    if 0 < abs(value) < 1e-4:  # such as a residual, which must not look like an exact zero
        return f"{value:.0e}"
    return f"{value:z,.{decimals}f}"
