"""Sheets as Markdown and LaTeX. Names are users' text, so they are escaped."""

import re

from mmg_bench.reports.notes import CUT, ON_BOUND
from mmg_bench.reports.sheets import UNGROUPED, Cell, Sheet

_MARKDOWN_SIGNS = re.compile(r"([\\`*_\[\]<>|&$~#!])")
_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    # At the start of a row, the line break before it would read these as its argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    CUT: r"\textsuperscript{\dag}",
    ON_BOUND: r"\textsuperscript{\ddag}",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
}


def markdown(sheets: list[Sheet]) -> str:
    """Write sheets as a Markdown document.

    Args:
        sheets: The tables, in order.

    Returns:
        A section for each sheet, with its title, table and notes.
    """
    return "\n".join(map(_markdown_section, sheets))


def markdown_table(sheet: Sheet) -> str:
    """Write a sheet as a Markdown table.

    Args:
        sheet: Its title and notes are left out.

    Returns:
        The table, in which a bold row heads each group.
    """
    columns = len(sheet.header)
    alignment = ["---"] * sheet.text_columns + ["--:"] * (columns - sheet.text_columns)
    lines = [[_markdown_text(name) for name in sheet.header], alignment]
    for group, rows in sheet.groups.items():
        if group != UNGROUPED:
            lines.append([f"**Knows {group}**"] + [""] * (columns - 1))
        lines += [[str(Cell(_markdown_text(cell.text), cell.interval)) for cell in row] for row in rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def latex(sheets: list[Sheet]) -> str:
    """Write sheets as LaTeX tables.

    Args:
        sheets: The tables, in order.

    Returns:
        A `table*` for each sheet, with its title and notes as the caption. They need booktabs and adjustbox.
    """
    return "% Needs \\usepackage{booktabs, adjustbox}\n" + "".join(map(_latex_table, sheets))


def _markdown_section(sheet: Sheet) -> str:
    notes = "".join(f"{_markdown_text(note)}\n" for note in sheet.notes)
    return f"## {_markdown_text(sheet.title)}\n\n{markdown_table(sheet)}\n{notes}"


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\1", _on_one_line(text))


def _latex_table(sheet: Sheet) -> str:
    columns = len(sheet.header)
    caption = _latex_text(f"{sheet.title}. {' '.join(sheet.notes)}")
    alignment = "l" * sheet.text_columns + "r" * (columns - sheet.text_columns)
    lines = [
        r"\begin{table*}\centering",
        rf"\caption{{{caption}}}",
        r"\begin{adjustbox}{max width=\linewidth}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _latex_row([_latex_text(name) for name in sheet.header]),
    ]
    for group, rows in sheet.groups.items():
        lines.append(r"\midrule")
        if group != UNGROUPED:
            lines.append(_latex_row([rf"\multicolumn{{{columns}}}{{l}}{{\emph{{Knows {group}}}}}"]))
        for row in rows:
            words = [_latex_text(cell.text) for cell in row[: sheet.text_columns]]
            lines.append(_latex_row([*words, *map(_latex_number, row[sheet.text_columns :])]))
    lines += [r"\bottomrule", r"\end{tabular}", r"\end{adjustbox}", r"\end{table*}"]
    return "\n" + "\n".join(lines) + "\n"


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_number(cell: Cell) -> str:
    text = _latex_text(cell.text)
    if cell.interval:
        text += rf" {{\scriptsize {cell.interval}}}"
    return re.sub(r"-(?=\d)", "$-$", text)  # a minus, not a hyphen


def _latex_text(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(sign, sign) for sign in _on_one_line(text))


def _on_one_line(text: str) -> str:
    return " ".join(text.split())
