"""Which dates of real data make a site's days, and the split of each."""

from collections.abc import Mapping

import numpy as np

from mmg_env.errors import InputError
from mmg_env.support.arrays import Ints

SPLITS = ("train", "validation", "test", "shift")
# By the date's number. Eight and seven have no common factor, so every split gets every weekday and season.
_SPLIT_CYCLE = np.array([0, 0, 1, 0, 0, 2, 0, 3])
_GOLDEN_SHARE = (5**0.5 - 1) / 2


def dates_by_split(usable: Mapping[str, Ints], align: str, days_apart: int) -> list[dict[str, Ints]]:
    """For each split, the date that each source gives to each of its days. Dates count from 1970.

    The days are spread over the year, so that the first few of a split are a fair sample of it.
    """
    if not usable:
        return [{} for _ in SPLITS]
    keys = {name: dates if align == "date" else _day_of_year(dates) for name, dates in usable.items()}
    lead = next(iter(usable))
    shared = np.logical_and.reduce([np.isin(keys[lead], own) for own in keys.values()])
    shared &= keys[lead] % days_apart == 0  # so that long days do not overlap
    key, year = keys[lead][shared], _years(usable[lead][shared])
    chosen = {lead: usable[lead][shared]}
    for name in list(usable)[1:]:
        order = np.argsort(keys[name], kind="stable")
        first, last = (np.searchsorted(keys[name][order], key, side) for side in ("left", "right"))
        chosen[name] = usable[name][order][first + year % np.maximum(last - first, 1)]
    split_of, splits = _SPLIT_CYCLE[key // days_apart % len(_SPLIT_CYCLE)], []
    for number, split in enumerate(SPLITS):
        own = np.flatnonzero(split_of == number)
        if not len(own):
            raise InputError(_too_few(usable, len(key), split, align))
        own = own[(np.arange(len(own)) * _GOLDEN_SHARE % 1).argsort().argsort()]
        splits.append({name: dates[own] for name, dates in chosen.items()})
    return splits


def _years(dates: Ints) -> Ints:
    return dates.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64)


def _day_of_year(dates: Ints) -> Ints:
    """Counted as in a leap year, so that a number names one month and day."""
    months = dates.astype("datetime64[D]").astype("datetime64[M]")
    in_1972 = (months.astype(np.int64) % 12 + 24).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return in_1972 - 730 + dates - months.astype("datetime64[D]").astype(np.int64)


def _too_few(usable: Mapping[str, Ints], count: int, split: str, align: str) -> str:
    spans = "; ".join(
        f"{name} has {len(dates)}"
        + (" from {} to {}".format(*dates[[0, -1]].astype("datetime64[D]")) if len(dates) else "")
        for name, dates in usable.items()
    )
    remedy = f"Give at least {len(_SPLIT_CYCLE)} whole days in a row, or one day's profile without dates."
    if align == "date" and not count and all(len(dates) for dates in usable.values()):
        remedy = 'To combine different years, set align = "day-of-year".'
    return f"the files share {count} whole day(s), which leaves none for the split {split!r}: {spans}. {remedy}"
