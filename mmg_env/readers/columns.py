"""Choose columns by their headers, and never between two that are equally likely."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from mmg_env.errors import InputError, shortened
from mmg_env.readers.hints import Hints
from mmg_env.readers.numbers import decimal_mark, parse_numbers
from mmg_env.readers.reshaping import HOUR
from mmg_env.readers.table import Table
from mmg_env.readers.units import Unit, unit_in, unit_of
from mmg_env.support.arrays import Floats

_WORDS = {
    "price": r"price|preis|prix|pris|tarif|spot|lmp",
    "load": r"load|last\b|demand|verbrauch|consum",
    "wind": r"wind(?!.*(dir|richt))|\bws\d*m?\b|\bwspd\b",
    "solar": r"solar|\bpv\b|photovolt",
    "charging": r"energ|wh\b|consum|verbrauch",
}
_MINUTE = r"minutes?|min|mm"
_COUNTER = rf"{HOUR}|{_MINUTE}|(\w+ )?id|no|nr|index|row|unnamed 0|station|sequence|"
START = r"\b(start|begin|von\b|from|plug ?in|plugged in|connect|arriv|anfang|ankunft|in\b)"
END = r"\b(end|stop|bis\b|to\b|until|plug ?out|plugged out|unplug|disconnect|depart|abfahrt|out\b)"


class TimeColumns(NamedTuple):
    """A stamp, or a date and then a clock time or the numbers of the hour and the minute."""

    places: tuple[int, ...]
    name: str
    counts_hours: bool = False


def words_of(name: str) -> str:
    """Lower case, with spaces for all punctuation and between the words of camelCase."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def named(names: Sequence[str], wanted: str, option: str, likely: Sequence[int] = ()) -> int:
    """The header that equals `wanted`, or else the only one that holds it, or else the only likely one that does."""
    key, keys = words_of(wanted).replace(" ", ""), [words_of(name).replace(" ", "") for name in names]
    holding = [at for at, name in enumerate(names) if wanted.strip().casefold() in name.casefold()]
    holding = holding or [at for at, own in enumerate(keys) if key and key in own]
    for found in ([at for at in holding if keys[at] == key], holding, [at for at in holding if at in likely]):
        if len(found) == 1:
            return found[0]
    if holding:
        raise InputError(f"{option} {shortened(wanted)} fits {_listed(names, holding)}. Give more of the header.")
    raise InputError(f"{option} {shortened(wanted)} fits none of {_listed(names, range(len(names)))}.")


def _listed(names: Sequence[str], places: Sequence[int]) -> str:
    more = f" and {len(places) - 20} more" if len(places) > 20 else ""
    return ", ".join(shortened(names[place]) for place in places[:20]) + more


def only(names: Sequence[str], places: Sequence[int], what: str, option: str) -> int:
    if len(places) != 1:
        cause = f"several columns may hold {what}" if places else f"no column seems to hold {what}"
        raise InputError(f"{cause}: {_listed(names, places or range(len(names)))}. Choose one with {option}.")
    return places[0]


def value_column(table: Table, kind: str, wanted: str | None) -> int:
    words = [words_of(name) for name in table.names]
    numeric = [at for at in range(len(words)) if table.may_hold_numbers(at) and not re.fullmatch(_COUNTER, words[at])]
    by_word = [at for at in numeric if re.search(_WORDS[kind], words[at])]
    by_unit = [at for at in numeric if unit_in(table.names[at], kind)]
    likely = by_word or by_unit or numeric or [at for at, own in enumerate(words) if re.search(_WORDS[kind], own)]
    if wanted is not None:
        return named(table.names, wanted, "--column", likely)
    return only(table.names, likely, "the energy" if kind == "charging" else f"the {kind}", "--column")


def time_columns(table: Table) -> list[TimeColumns]:
    """Every time that a row holds, from left to right. A date serves the clock times that follow it."""
    kinds = [table.time_kind(at) for at in range(len(table.names))]
    words, found = [words_of(name) for name in table.names], []
    dates = [at for at, kind in enumerate(kinds) if kind == "date"]
    for at, kind in enumerate(kinds):
        date = max((place for place in dates if place < at), default=dates[0] if dates else None)
        if kind == "stamp" or (kind == "clock" and date is None and "stamp" not in kinds):
            found.append(TimeColumns((at,), table.names[at]))
        elif kind == "clock" and date is not None and not re.search("duration|dauer", words[at]):
            found.append(TimeColumns((date, at), f"{table.names[date]} + {table.names[at]}"))
    if found or not dates:
        return found
    hour, minute = (
        [at for at, own in enumerate(words) if re.fullmatch(f"({part})( hr| mn)?", own)][:1] for part in (HOUR, _MINUTE)
    )
    if hour:
        return [TimeColumns((dates[0], *hour, *minute), f"{table.names[dates[0]]} + {table.names[hour[0]]}", True)]
    return [TimeColumns((at,), table.names[at]) for at in dates]


def numbers_in(table: Table, cells: list[str], lines: list[int], hints: Hints) -> tuple[Floats, str, str]:
    """A column's values, the unit in its cells, and its decimal mark."""
    others = (cell for at in range(len(table.names)) if table.may_hold_numbers(at) for cell in table.cells_of(at))
    mark = decimal_mark(cells, lines, others, table.sheet.separator, hints.decimal)
    values, unit = parse_numbers(cells, lines, mark)
    return values, unit, mark


def column_unit(table: Table, column: int, kind: str, told: str | None, in_cells: str) -> Unit | None:
    """A column of units counts as part of the header, if it always says the same."""
    places = [at for at, own in enumerate(table.names) if re.fullmatch("units?|einheit|uom", words_of(own))]
    units, name = {cell for at in places for cell in table.cells_of(at)}, table.names[column]
    return unit_of(kind, told, f"{name} {units.pop()}" if len(units) == 1 else name, in_cells)
