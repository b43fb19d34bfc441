"""Choose columns by their headers, and never between two that are equally likely."""

import re
import unicodedata
from collections.abc import Sequence

from mmg_env.errors import InputError, shortened
from mmg_env.readers.reshaping import DATE_PART_HEADERS, HOUR_HEADER
from mmg_env.readers.table import Table
from mmg_env.readers.units import unit_in

# These patterns are matched against a header's `words_of`.
MINUTE_HEADER = r"minutes?|min|mm"
_COUNTER_HEADER = "|".join(
    [*DATE_PART_HEADERS, HOUR_HEADER, MINUTE_HEADER, r"(\w+ )?id|no|nr|index|row|unnamed 0|station|sequence"]
)
_VALUE_WORDS = {
    "price": r"price|preis|prix|pris|tarif|spot|lb?mp",
    "load": r"load|last\b|demand|verbrauch|consum",
    "wind": r"wind(?!.*(dir|richt))|\bws\d*m?\b|\bwspd\b",  # not the wind's direction; WS10M is a speed
    "solar": r"solar|\bpv\b|photovolt",
    "charging": r"energ|wh\b|consum|verbrauch",
    "fee": r"\bfees?\b|surcharge|\blev(y|ies)|network|grid (charge|tarif)|distribution|entgelt|umlage|abgabe",
    "export": r"export|feed ?in|\bsell|injection|einspeis",
    "limit": r"limit|capacity|rating|grenz",
    "carbon": r"carbon|co2|emission|intensit|moer",
}
_STATED_WORDS = re.compile(
    r"\b(request|plann|stated|expect|estimat|est\b|schedul|desired|declared|intended|target"
    r"|geplant|gew.nscht|wunsch|voraussichtlich|pr[eé]vu|souhait)"
)

_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")  # two small letters, so that kWh stays whole
_WORD = re.compile(r"[^\W_]+")
_MOST_LISTED = 20


def words_of(name: str) -> str:
    """Bring a header to the form in which it is compared.

    Args:
        name: A header, such as `connectionTime (UTC)`.

    Returns:
        Its words in lower case, with single spaces and no punctuation: `connection time utc`.
    """
    spaced = _CAMEL_CASE_JOINT.sub(" ", unicodedata.normalize("NFKC", name))
    return " ".join(_WORD.findall(spaced.casefold()))


def says_stated(name: str) -> bool:
    """Whether a header speaks of what a driver asked for or planned, and so not of what happened."""
    return _STATED_WORDS.search(words_of(name)) is not None


def value_column(table: Table, kind: str, wanted: str | None, of_time: Sequence[int] = ()) -> int:
    """Choose the column of values.

    Args:
        table: The table to choose from.
        kind: One of `series.KINDS`, or `charging`.
        wanted: The user's `--column`, if any.
        of_time: The columns that make up the time.

    Returns:
        The column's index.

    Raises:
        InputError: No column fits, or several do.
    """
    likely = _likely_value_columns(table, kind, of_time)
    if wanted is not None:
        return named_column(table.names, wanted, "--column", likely)
    if kind == "charging":
        likely = [column for column in likely if not says_stated(table.names[column])] or likely
    what = "the energy" if kind == "charging" else f"the {kind}"
    return only_column(table.names, likely, what, "--column")


def _likely_value_columns(table: Table, kind: str, of_time: Sequence[int]) -> list[int]:
    """The columns with the best evidence: numbers under a fitting word, or a fitting unit, or numbers, or the word."""
    words = [words_of(name) for name in table.names]
    columns = [column for column in range(len(words)) if column not in of_time]
    numeric = [column for column in columns if table.may_hold_numbers(column) and not _is_counter(words[column])]
    with_word = {column for column in columns if re.search(_VALUE_WORDS[kind], words[column])}
    numeric_with_word = [column for column in numeric if column in with_word]
    numeric_with_unit = [column for column in numeric if unit_in(table.names[column], kind)]
    if kind == "carbon" and numeric_with_unit:  # beside an intensity there is often a share of low-carbon power
        return numeric_with_unit
    return numeric_with_word or numeric_with_unit or numeric or sorted(with_word)


def _is_counter(words: str) -> bool:
    """Whether a header is that of an index, an id or a part of the time."""
    return not words or re.fullmatch(_COUNTER_HEADER, words) is not None


def named_column(names: Sequence[str], wanted: str, option: str, likely: Sequence[int] = ()) -> int:
    """Find the column that the user named.

    Args:
        names: The headers.
        wanted: A part of a header, in any case and with any punctuation.
        option: The option that gave it, for the message.
        likely: The columns to prefer if several headers hold it.

    Returns:
        The index of the header that equals it, or else of the only one that holds it, or else of the only likely one.

    Raises:
        InputError: No header holds it, or several do.
    """
    wanted_key = _key_of(wanted)
    keys = [_key_of(name) for name in names]
    holding = [column for column, name in enumerate(names) if wanted.strip().casefold() in name.casefold()]
    if not holding and wanted_key:
        holding = [column for column, key in enumerate(keys) if wanted_key in key]
    if not holding:
        raise InputError(f"{option} {shortened(wanted)} fits none of {_listed(names, range(len(names)))}.")
    equal = [column for column in holding if keys[column] == wanted_key]
    preferred = [column for column in holding if column in likely]
    for candidates in (equal, holding, preferred):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(f"{option} {shortened(wanted)} fits {_listed(names, holding)}. Give more of the header.")


def only_column(names: Sequence[str], candidates: Sequence[int], what: str, option: str) -> int:
    """Take the one candidate, or ask the user to choose.

    Args:
        names: The headers.
        candidates: The indices of those that fit.
        what: What the column should hold, for the message: `the price`.
        option: The option that chooses it, for the message.

    Returns:
        The only candidate.

    Raises:
        InputError: There is none, or more than one.
    """
    if len(candidates) == 1:
        return candidates[0]
    cause = f"several columns may hold {what}" if candidates else f"no column seems to hold {what}"
    raise InputError(f"{cause}: {_listed(names, candidates or range(len(names)))}. Choose one with {option}.")


def _key_of(name: str) -> str:
    return words_of(name).replace(" ", "")


def _listed(names: Sequence[str], columns: Sequence[int]) -> str:
    return listed([names[column] for column in columns])


def listed(texts: Sequence[str]) -> str:
    """List headers or cells in a message.

    Args:
        texts: Any number of them.

    Returns:
        The first few in quotes, and the count of the others.
    """
    first = ", ".join(map(shortened, texts[:_MOST_LISTED]))
    left_out = len(texts) - _MOST_LISTED
    return f"{first} and {left_out} more" if left_out > 0 else first
