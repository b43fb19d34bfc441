"""Typical years: dates that name no year, or whose months are each taken from another year."""

import numpy as np

from mmg_env.support.arrays import Floats, Ints

_COMMON_YEAR = 2001
_LEAP_YEAR = 2004
_FEWEST_JOINTS = 2  # changes of year between neighbouring months


def in_typical_year(days: Floats, yearless: bool) -> tuple[Floats, int | None]:
    """Place the dates of a typical year in one calendar year, and leave all others as they are.

    Args:
        days: Dates as days since 1970, in the file's order, (rows,). NaN where one is missing.
        yearless: Whether the cells name no year.

    Returns:
        The dates, and the year in which they were placed, or None if they are real dates.
    """
    known = ~np.isnan(days)
    dates = days[known].astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    if not (yearless or _is_stitched(months.astype(np.int64))):
        return days, None
    month_of_year = months.astype(np.int64) % 12  # from 0, as is the day
    day_of_month = (dates - months).astype(np.int64)
    has_leap_day = ((month_of_year == 1) & (day_of_month == 28)).any()
    year = _LEAP_YEAR if has_leap_day else _COMMON_YEAR
    first_of_month = (np.datetime64(f"{year}-01") + month_of_year).astype("datetime64[D]")
    placed = days.copy()
    placed[known] = first_of_month.astype(np.int64) + day_of_month
    return placed, year


def _is_stitched(months: Ints) -> bool:
    """Whether the months, counted from 1970, follow the calendar once while their years jump about."""
    steps = np.diff(months)
    steps = steps[steps != 0]
    follow_calendar = len(steps) < 12 and bool((steps % 12 == 1).all())
    return follow_calendar and int(np.count_nonzero(steps != 1)) >= _FEWEST_JOINTS
