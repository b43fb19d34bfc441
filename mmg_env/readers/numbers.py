"""Numbers as they are written: decimal commas, thousands marks, units in the cell, marks for a missing value."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from mmg_env.day.checks import MAX_MAGNITUDE
from mmg_env.errors import InputError, shortened
from mmg_env.support.arrays import Floats

_DASHES = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "-"))
_GROUPING = "[ '\N{RIGHT SINGLE QUOTATION MARK}]"
_MISSING = re.compile(
    r"|[-.?*/x]+|#?n[/.]? ?[aev]\.?|#[\w/]+[!?]?|nan|nat|null|none|nil|missing|no data|n\.d\.|k\.? ?a\.?|\\n|<na>",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?)\s*(?P<before>[€$£¥]?)\s*(?P<late_sign>-?)"
    rf"(?P<digits>[.,]?\d(?:[\d.,]|{_GROUPING}(?=\d{{3}}(?!\d)))*)(?P<exponent>e[-+]?\d+)?(?P<minus>-?)"
    r"\s*(?P<after>(?:[^\W\d]|[€$£¥¢/%. ])*)(?(open)\))",
    re.IGNORECASE,
)
_SENTINELS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)  # what weather services write for a missing value
_OTHER = {".": ",", ",": "."}


class Exact(str):
    """A workbook's number. Its decimal mark is a point, whatever the text cells around it use."""


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.translate(_DASHES)) is not None


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def _parts(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).translate(_DASHES)) if len(cell) < 60 else None


def _digits(parts: re.Match[str]) -> str:
    digits = parts["digits"]
    return re.sub(_GROUPING, "", digits) if len(digits) > 4 else digits


def _fits(digits: str, mark: str) -> bool:
    return re.fullmatch(rf"(\d*|[1-9]\d{{0,2}}([{_OTHER[mark]}]\d{{3}})+)([{mark}]\d*)?", digits) is not None


def _shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for cell in cells:
        if not isinstance(cell, Exact) and (parts := _parts(cell)):
            marks = [mark for mark in ".," if _fits(_digits(parts), mark)]
            if len(marks) == 1:
                return marks[0]
    return None


def decimal_mark(
    cells: Sequence[str], lines: Sequence[int], neighbours: Iterable[str], separator: str | None, told: str | None
) -> str:
    """From the option, the column itself, or the other columns. `1.234` alone settles nothing."""
    if told:
        return "." if told == "point" else ","
    if mark := _shown_mark(cells) or _shown_mark(neighbours):
        return mark
    for line, cell in zip(lines, cells, strict=True):
        # A file with commas between its cells has points in its numbers.
        in_doubt = "," in cell or ("." in cell and separator != ",")
        if in_doubt and not isinstance(cell, Exact) and is_number(cell):
            raise InputError(
                f"line {line}: the mark in {shortened(cell)} may be a decimal mark or a thousands mark. "
                "Give --decimal point or --decimal comma."
            )
    return "."


def parse_numbers(cells: Sequence[str], lines: Sequence[int], mark: str) -> tuple[Floats, str]:
    """The values, NaN where one is missing, and the unit that stands in the cells, if any."""
    values, unit = np.full(len(cells), np.nan), ""
    plain = re.compile(rf"-?\d+([{mark}]\d+)?")
    for index, cell in enumerate(cells):
        if isinstance(cell, Exact) or plain.fullmatch(cell):
            values[index] = float(cell.replace(",", "."))
        elif not is_missing(cell):
            parts = _parts(cell)
            if parts is None or not _fits(_digits(parts), mark):
                raise InputError(
                    f"line {lines[index]}: {shortened(cell)} is not a number with the decimal mark {mark!r}. "
                    "Correct it, leave the cell empty, or give --decimal."
                )
            size = float(_digits(parts).replace(_OTHER[mark], "").replace(",", ".") + (parts["exponent"] or ""))
            negative = parts["open"] or "-" in parts["sign"] + parts["late_sign"] + parts["minus"]
            values[index], own_unit = -size if negative else size, (parts["before"] + parts["after"]).strip()
            if unit and own_unit and own_unit.casefold() != unit.casefold():
                raise InputError(f"line {lines[index]}: {shortened(cell)} is not in {unit!r} as earlier rows are.")
            unit = unit or own_unit
    for index in np.flatnonzero(np.abs(values) > 1e3 * MAX_MAGNITUDE)[:1]:
        raise InputError(f"line {lines[index]}: {shortened(cells[index])} is too large. Correct it or empty the cell.")
    values[np.isin(values, _SENTINELS)] = np.nan
    return values, unit
