"""Sheets as Markdown and LaTeX. Names are users' text, and stay text."""

import re

from mmg_bench.reports.sheets import Cell, Sheet

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


def markdown(sheets: list[Sheet]) -> str:
    return "\n".join(
        f"## {_plain(sheet.title)}\n\n{markdown_table(sheet)}\n{_markdown_notes(sheet)}" for sheet in sheets
    )


def markdown_table(sheet: Sheet) -> str:
    columns = len(sheet.header) - 1
    lines = [" | ".join(map(_plain, sheet.header)), " | ".join(["---", *["--:"] * columns])]
    for group, rows in sheet.groups.items():
        lines.append(" | ".join([f"**Knows {group}**", *[""] * columns]))
        lines += [
            " | ".join([_plain(row[0].text), *(str(cell).replace("*", r"\*") for cell in row[1:])]) for row in rows
        ]
    return "".join(f"| {line} |\n" for line in lines)


def _markdown_notes(sheet: Sheet) -> str:
    return "".join(f"{_plain(note)}\n" for note in sheet.notes)


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~#!])", r"\\\1", " ".join(text.split()))


def latex(sheets: list[Sheet]) -> str:
    return "% Needs \\usepackage{booktabs, adjustbox}\n" + "".join(map(_latex_table, sheets))


def _latex_table(sheet: Sheet) -> str:
    lines = [
        r"\begin{table*}\centering",
        rf"\caption{{{_escaped('. '.join([sheet.title, ' '.join(sheet.notes)]))}}}",
        r"\begin{adjustbox}{max width=\linewidth}",
        rf"\begin{{tabular}}{{l{'r' * (len(sheet.header) - 1)}}}",
        r"\toprule",
        " & ".join(map(_escaped, sheet.header)) + r" \\",
    ]
    for group, rows in sheet.groups.items():
        lines += [r"\midrule", rf"\multicolumn{{{len(sheet.header)}}}{{l}}{{\emph{{Knows {group}}}}} \\"]
        lines += [" & ".join([_escaped(row[0].text), *map(_latex_number, row[1:])]) + r" \\" for row in rows]
    return "\n".join(["", *lines, r"\bottomrule", r"\end{tabular}", r"\end{adjustbox}", r"\end{table*}", ""])


def _latex_number(cell: Cell) -> str:
    text = cell.text + (rf" {{\scriptsize {cell.interval}}}" if cell.interval else "")
    return re.sub(r"-(?=\d)", "$-$", text)


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in " ".join(text.split()))
