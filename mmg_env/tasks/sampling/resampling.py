"""Bring a series to a site's steps. A step gets the mean over its time, which keeps the energy."""

from typing import TYPE_CHECKING

import numpy as np

from mmg_env.errors import InputError
from mmg_env.readers.stamps import DAY_S
from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks.config import Config

if TYPE_CHECKING:
    from mmg_env.readers.series import Series as FileSeries


def on_steps(values: Floats, steps: int) -> Floats:
    """Resample a list from the site file.

    Args:
        values: Values that cover the horizon evenly, (values,).
        steps: The day's number of steps.

    Returns:
        Each step's mean, (steps,).

    Raises:
        InputError: Neither count is a multiple of the other.
    """
    if steps % len(values) and len(values) % steps:
        raise InputError(
            f"{len(values)} values do not fit {steps} steps. Give one for each step, or a count that divides "
            "the steps or is a multiple of them."
        )
    repeats = max(steps // len(values), 1)
    return np.repeat(values, repeats).reshape(steps, -1).mean(axis=1)


def daily_profile(config: Config, read: "FileSeries", values: Floats) -> Floats:
    """Resample a file without dates, whose profile repeats every 24 hours.

    Args:
        config: The site file.
        read: The file's times.
        values: Its values in the site's units, (rows,).

    Returns:
        Each step's mean, (steps,).

    Raises:
        InputError: The file's times leave part of the day open.
    """
    edges_s = _step_edges_s(config)
    dates_touched = int(edges_s[-1] // DAY_S) + 1
    repeated = read.intervals._replace(values=values).daily(dates_touched)
    profile = repeated.means(edges_s, read.max_gap_hours * 3600)
    if np.isnan(profile).any():
        raise InputError("the file has no dates, and its times leave part of the day open. Fill them in.")
    return profile.round(9)


def dated_profiles(config: Config, read: "FileSeries", values: Floats) -> tuple[Ints, Floats]:
    """Cut a dated file into days.

    A day begins at `start_hour` on the local clock, and lasts its horizon even if the clock then changes.

    Args:
        config: The site file.
        read: The file's times.
        values: Its values in the site's units, (rows,).

    Returns:
        The dates whose whole day the file covers, counted from 1970, and each step's mean on them, (dates, steps).
    """
    intervals = read.intervals._replace(values=values)
    edges_s = _step_edges_s(config)
    offset_s = _local_offsets_s(config, read)
    local_s = np.maximum.accumulate(intervals.start_s + offset_s)  # kept rising where the clock goes back
    dates = np.arange(local_s[0] // DAY_S - 1, local_s[-1] // DAY_S + 1).astype(np.int64)
    first_row = np.searchsorted(local_s, dates * DAY_S + edges_s[0]).clip(max=len(local_s) - 1)
    midnight_s = dates * DAY_S - offset_s[first_row]
    profiles = intervals.means(midnight_s[:, None] + edges_s, read.max_gap_hours * 3600)
    whole = ~np.isnan(profiles).any(axis=1)
    return dates[whole], profiles[whole].round(9)


def _step_edges_s(config: Config) -> Floats:
    """Counted from the midnight before the day's start, (steps + 1,)."""
    return (config.start_hour + np.arange(config.steps + 1) * config.step_hours) * 3600


def _local_offsets_s(config: Config, read: "FileSeries") -> Floats:
    """What to add to each row's time to get the site's clock, (rows,)."""
    if config.timezone and read.clock.anchored:
        from mmg_env.readers.clocks import offsets_in
        from mmg_env.readers.zones import zone_named

        return offsets_in(zone_named(config.timezone), read.intervals.start_s)
    return read.clock.offset_s
