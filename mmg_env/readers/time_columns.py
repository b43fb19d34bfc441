"""Group the columns that make up a time, and choose a series' time or a record's plug-in and plug-out."""

import re
from typing import NamedTuple

from mmg_env.errors import InputError
from mmg_env.readers.columns import MINUTE_HEADER, named_column, only_column, words_of
from mmg_env.readers.hints import Hints
from mmg_env.readers.reshaping import HOUR_HEADER
from mmg_env.readers.stamps import parse_stamp
from mmg_env.readers.table import Table

# These patterns are searched in a header's `words_of`.
_START_WORDS = re.compile(r"\b(start|begin|von\b|from|plug ?in|plugged in|connect|arriv|anfang|ankunft|in\b)")
_END_WORDS = re.compile(r"\b(end|stop|bis\b|to\b|until|plug ?out|plugged out|unplug|disconnect|depart|abfahrt|out\b)")
_PLUG_WORDS = re.compile("plug|connect")
_DURATION_WORDS = re.compile("duration|dauer")

_NAME_JOINT = " + "


class TimeColumns(NamedTuple):
    """The columns that together give one time.

    Attributes:
        places: Their indices. Either one column, or a date and then a clock time, or a date and then the number of
            the hour and perhaps of the minute.
        name: The header, or those of the first two columns as in `Date + Start`.
        counts_hours: Whether the second column is the number of the hour.
    """

    places: tuple[int, ...]
    name: str
    counts_hours: bool = False

    @property
    def named_as_end(self) -> bool:
        """Whether the name speaks of an end, and of no start."""
        return _says(self.name, _END_WORDS) and not _says(self.name, _START_WORDS)


def time_columns(table: Table) -> list[TimeColumns]:
    """List every time that a row holds.

    Args:
        table: The table to search.

    Returns:
        The times from left to right. A date stands alone only if the table has no time of day at all.
    """
    kinds = [table.time_kind(column) for column in range(len(table.names))]
    if any(kind == "clock" and not _says(name, _DURATION_WORDS) for kind, name in zip(kinds, table.names, strict=True)):
        kinds = [
            "date" if kind == "stamp" and _all_midnight(table, column) else kind for column, kind in enumerate(kinds)
        ]
    dates = [column for column, kind in enumerate(kinds) if kind == "date"]
    times = []
    for column, kind in enumerate(kinds):
        name = table.names[column]
        if kind == "stamp" or (kind == "clock" and not dates and "stamp" not in kinds):
            times.append(TimeColumns((column,), name))
        elif kind == "clock" and dates and not _says(name, _DURATION_WORDS):
            nearest_date = max((date for date in dates if date < column), default=dates[0])
            times.append(TimeColumns((nearest_date, column), table.names[nearest_date] + _NAME_JOINT + name))
    if times or not dates:
        return times
    if numbered := _date_with_numbered_hours(table.names, dates[0]):
        return [numbered]
    return [TimeColumns((date,), table.names[date]) for date in dates]


def _all_midnight(table: Table, column: int) -> bool:
    """Databases export a date as its midnight, with the time of day in another column."""
    stamps = (parse_stamp(cell, numeric=column in table.numeric_times) for cell in table.cells_of(column))
    return not any(stamp.seconds for stamp in stamps if stamp)


def _date_with_numbered_hours(names: list[str], date: int) -> TimeColumns | None:
    hour = _first_headed(names, HOUR_HEADER)
    if hour is None:
        return None
    minute = _first_headed(names, MINUTE_HEADER)
    places = (date, hour) if minute is None else (date, hour, minute)
    return TimeColumns(places, names[date] + _NAME_JOINT + names[hour], counts_hours=True)


def _first_headed(names: list[str], header: str) -> int | None:
    with_unit = f"({header})( hr| mn)?"  # a row of units may have been joined to the header
    return next((column for column, name in enumerate(names) if re.fullmatch(with_unit, words_of(name))), None)


def series_time(table: Table, wanted: str | None) -> TimeColumns:
    """Choose the time of a series. An interval's start is preferred to its end.

    Args:
        table: The table to choose from.
        wanted: The user's `--time-column`, if any.

    Returns:
        The columns of the chosen time.

    Raises:
        InputError: No time fits, or several do.
    """
    times = time_columns(table)
    names = [time.name for time in times]
    if wanted is not None:
        return times[named_column(names, wanted, "--time-column")]
    not_ends = [index for index, time in enumerate(times) if not time.named_as_end]
    starts = [index for index in not_ends if _says(names[index], _START_WORDS)]
    candidates = starts or not_ends or range(len(times))
    return times[only_column(names or table.names, candidates, "the time", "--time-column")]


def plug_times(table: Table, hints: Hints) -> tuple[TimeColumns, TimeColumns]:
    """Choose the two times of charging records.

    Args:
        table: The table to choose from.
        hints: Supplies `plug_in` and `plug_out`.

    Returns:
        The columns of the plug-in and of the plug-out. Of two times whose headers say nothing, the left one is first.

    Raises:
        InputError: The table has fewer than two times, or none or several fit one of the two.
    """
    times = time_columns(table)
    if len(times) < 2:
        raise InputError(
            f"a record needs a plug-in and a plug-out time, but {len(times)} column holds times. Add the other."
        )
    names = [time.name for time in times]
    plug_in = _plug_time(names, "plug-in", hints.plug_in, _START_WORDS, usual_index=0)
    plug_out = _plug_time(names, "plug-out", hints.plug_out, _END_WORDS, usual_index=1)
    return times[plug_in], times[plug_out]


def _plug_time(names: list[str], event: str, wanted: str | None, words: re.Pattern[str], usual_index: int) -> int:
    option = f"--{event}"
    if wanted is not None:
        return named_column(names, wanted, option)
    # In `Start date + End time`, the clock's header counts before the date's.
    by_clock = [index for index, name in enumerate(names) if _says(name.split(_NAME_JOINT)[-1], words)]
    likely = by_clock or [index for index, name in enumerate(names) if _says(name, words)]
    # A file may also say when charging began and ended.
    of_the_plug = [index for index in likely if _says(names[index], _PLUG_WORDS)]
    by_position = [usual_index] if len(names) == 2 else range(len(names))
    return only_column(names, of_the_plug or likely or by_position, f"the {event}", option)


def _says(name: str, words: re.Pattern[str]) -> bool:
    return words.search(words_of(name)) is not None
