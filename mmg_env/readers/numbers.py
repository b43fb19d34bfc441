"""Numbers as they are written: decimal commas, thousands marks, units in the cell, marks for a missing value."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from mmg_env.day.checks import MAX_MAGNITUDE
from mmg_env.errors import InputError, shortened
from mmg_env.readers.bad_rows import BadRows
from mmg_env.support.arrays import Floats

_PLAIN_DASHES = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "-"))
_MISSING = re.compile(
    r"""
                                # an empty cell
    | [-.?*/x]+                 # a filler
    | \#?n[/.]?[ ]?[aev]\.?     # NA, n/a, n/e, n.v.
    | \#[\w/]+[!?]?             # a spreadsheet's error, such as #DIV/0!
    | -?inf(inity)?             # what a division by zero leaves
    | nan | nat | null | none | nil | missing | no[ ]data | n\.d\.
    | k\.?[ ]?a\.?              # German: keine Angabe
    | \\n | <na>                # from databases and from pandas
    """,
    re.IGNORECASE | re.VERBOSE,
)
_NUMBER = re.compile(
    r"""
    (?P<bracket>\()?                                    # accountants write (5) for -5
    (?P<sign>[-+]?) \s*
    (?P<unit_before>[€$£¥]?) \s*
    (?P<late_sign>-?)                                   # $-5
    (?P<digits>
        [.,]?\d
        (?: [\d.,]
          | [ '\N{RIGHT SINGLE QUOTATION MARK}] (?=\d{3}(?!\d))     # only before a group of three digits
        )*
    )
    (?P<exponent>e[-+]?\d+)?
    (?P<trailing_sign>-?) \s*                           # 5-
    (?P<unit_after>(?: [^\W\d] | [€$£¥¢/%. ] )*)
    (?(bracket)\))
    """,
    re.IGNORECASE | re.VERBOSE,
)
_GROUP_SPACING = re.compile("[ '\N{RIGHT SINGLE QUOTATION MARK}]")

# These are by decimal mark. The other mark may stand between groups of three digits.
_THOUSANDS_MARK = {".": ",", ",": "."}
_VALID_DIGITS = {
    ".": re.compile(r"( \d* | [1-9]\d{0,2} (,\d{3})+ ) (\.\d*)?", re.VERBOSE),
    ",": re.compile(r"( \d* | [1-9]\d{0,2} (\.\d{3})+ ) (,\d*)?", re.VERBOSE),
}
_PLAIN_NUMBER = {".": re.compile(r"-?\d+(\.\d+)?"), ",": re.compile(r"-?\d+(,\d+)?")}

_MISSING_NUMBERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)  # what weather services write for a missing value
_MAX_NUMBER_LENGTH = 59
_VOTING_NUMBERS = 25  # so many decide the decimal mark, so that one bad cell does not
_MAX_VALUE = 1e3 * MAX_MAGNITUDE  # the file's unit may be W where ours is kW


class Exact(str):
    """A workbook's number. Its decimal mark is a point, whatever the text cells around it use."""


def is_missing(cell: str) -> bool:
    """Recognise a missing value.

    Args:
        cell: A cell's text.

    Returns:
        Whether it is empty, or a mark such as `-`, `n/a` or `#REF!`.
    """
    return _MISSING.fullmatch(cell.translate(_PLAIN_DASHES)) is not None


def is_number(cell: str) -> bool:
    """Recognise a number, before the decimal mark is known.

    Args:
        cell: A cell's text.

    Returns:
        Whether it has the form of a number, with or without a unit.
    """
    return _parts(cell) is not None


def is_one_number(cell: str) -> bool:
    """Tell a number from a list of them, such as `8,0,1.5`.

    Args:
        cell: A cell's text.

    Returns:
        Whether it is a number under at least one of the decimal marks.
    """
    return bool(_possible_marks(cell))


def decimal_mark(
    cells: Sequence[str], lines: Sequence[int], neighbours: Iterable[str], separator: str | None, told: str | None
) -> str:
    """Find a column's decimal mark: from the option, or the column itself, or the other columns.

    Args:
        cells: The column's cells, (rows,).
        lines: Their line numbers, for messages.
        neighbours: Cells of the table's other numbers.
        separator: What stands between the file's cells, or None in a workbook.
        told: The user's `--decimal`, if any.

    Returns:
        `.` or `,`.

    Raises:
        InputError: The mark matters and nothing shows it, as when all numbers look like `1.234`.
    """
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


def _shown_mark(cells: Iterable[str]) -> str | None:
    """The usual decimal mark of the first numbers that can be read in only one way."""
    possible = (_possible_marks(cell) for cell in cells if not isinstance(cell, Exact))
    votes = Counter(islice((marks[0] for marks in possible if len(marks) == 1), _VOTING_NUMBERS))
    return votes.most_common(1)[0][0] if votes else None


def _possible_marks(cell: str) -> list[str]:
    parts = _parts(cell)
    return [mark for mark, valid in _VALID_DIGITS.items() if valid.fullmatch(_digits(parts))] if parts else []


def parse_numbers(cells: Sequence[str], mark: str, bad: BadRows) -> tuple[Floats, dict[int, str]]:
    """Parse a column whose decimal mark is known.

    Args:
        cells: The column's cells, (rows,).
        mark: The decimal mark, `.` or `,`.
        bad: Takes the rows whose cell is no number or is too large.

    Returns:
        The values, (rows,), with NaN where one is missing or bad; and by row, any text that stands beside one.

    Raises:
        InputError: More than a few rows are bad.
    """
    values = np.full(len(cells), np.nan)
    units = {}
    plain = _PLAIN_NUMBER[mark]
    for row, cell in enumerate(cells):
        if isinstance(cell, Exact) or plain.fullmatch(cell):  # nearly every cell, so it has a short cut
            values[row] = float(cell.replace(",", "."))
        elif number := _number_and_unit(cell, mark):
            values[row], unit = number
            if unit:
                units[row] = unit
        elif not is_missing(cell):
            remedy = "Correct it, leave the cell empty, or give --decimal."
            bad.add(row, f"{shortened(cell)} is not a number with the decimal mark {mark!r}. {remedy}")
    too_large = np.abs(values) > _MAX_VALUE
    for row in np.flatnonzero(too_large).tolist():
        bad.add(row, f"{shortened(cells[row])} is too large. Correct it or empty the cell.")
    values[too_large | np.isin(values, _MISSING_NUMBERS)] = np.nan
    return values, units


def _number_and_unit(cell: str, mark: str) -> tuple[float, str] | None:
    parts = _parts(cell)
    if parts is None or not _VALID_DIGITS[mark].fullmatch(_digits(parts)):
        return None
    mantissa = _digits(parts).replace(_THOUSANDS_MARK[mark], "").replace(",", ".")
    size = float(mantissa + (parts["exponent"] or ""))
    negative = parts["bracket"] or "-" in parts.group("sign", "late_sign", "trailing_sign")
    unit = (parts["unit_before"] + parts["unit_after"]).strip()
    return (-size if negative else size), unit


def _parts(cell: str) -> re.Match[str] | None:
    """The match of `_NUMBER`, once full-width digits, special spaces and dashes are made plain."""
    if len(cell) > _MAX_NUMBER_LENGTH:
        return None
    return _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).translate(_PLAIN_DASHES))


def _digits(parts: re.Match[str]) -> str:
    """The digits with their points and commas, but without spaces and apostrophes."""
    return _GROUP_SPACING.sub("", parts["digits"])
