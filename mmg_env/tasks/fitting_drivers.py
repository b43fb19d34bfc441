"""Fit a law of drivers who state their departure to charging records: quantiles, a Gaussian copula and attendance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mmg_env.readers.charging import Records
from mmg_env.readers.stamps import DAY_S, HOUR_S
from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks.drivers import Visits
from mmg_env.tasks.driving_config import DRIVER_RANGES, Attendance, Correlations, Drivers, Quantiles
from mmg_env.tasks.fitting import FEWEST_RECORDS

NAME = "stated"  # of the law in the site file
_SHARES = (0.0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)
_LEAST_EIGENVALUE = 0.02  # of the correlations, so that they stay possible when rounded
_CLOSED_SHARE = 0.2  # a day of the week with less than this of the busiest one's cars counts as closed


class DriversFit(NamedTuple):
    """A fitted law of drivers.

    Attributes:
        drivers: The law.
        visits: Those that it was fitted to.
        places: The count for `fleet` that goes with its attendance.
        daily_cars: How many came on each date that the attendance was fitted to, (dates,).
        closed_weekdays: How many days of the week were left out of those dates.
    """

    drivers: Drivers
    visits: Visits
    places: int
    daily_cars: Ints
    closed_weekdays: int


def fit_drivers(records: Records) -> DriversFit | None:
    """Fit one law to the stays of up to 24 hours whose stated departure needed no repair.

    Args:
        records: A file's charging records.

    Returns:
        The fit, or None if fewer than `FEWEST_RECORDS` such stays have a stated departure.
    """
    if records.stated is None:
        return None
    stay_s = records.plug_out_s - records.plug_in_s
    used = (stay_s <= DAY_S) & ~records.stated.is_repaired
    if used.sum() < FEWEST_RECORDS:
        return None
    visits = Visits(
        arrival_hour=_from_quietest_hour(records.plug_in_s[used] % DAY_S / HOUR_S),
        stay_hours=stay_s[used] / HOUR_S,
        overstay_hours=(records.plug_out_s - records.stated.departure_s)[used] / HOUR_S,
        energy_kwh=records.energy_kwh[used].clip(*DRIVER_RANGES["energy_kwh"]),
    )
    daily_cars, closed_weekdays = _daily_cars(records.plug_in_s[stay_s <= DAY_S])
    places = int(daily_cars.max())
    drivers = Drivers(
        arrival_hour=_quantiles(visits.arrival_hour, {}),
        stay_hours=_quantiles(visits.stay_hours, {}),
        overstay_hours=_quantiles(visits.overstay_hours, _on_time(visits.overstay_hours)),
        energy_kwh=_quantiles(visits.energy_kwh, {}),
        correlations=_correlations(visits),
        attendance=_attendance(daily_cars, places),
    )
    return DriversFit(drivers, visits, places, daily_cars, closed_weekdays)


def _from_quietest_hour(clock_hour: Floats) -> Floats:
    """Count the hours before the quietest as 24 and more, so that an arrival at 01:00 can follow the evening's."""
    by_hour = np.bincount(clock_hour.astype(np.int64), minlength=24)
    quietest = (np.roll(by_hour, 1) + by_hour).argmin()
    return np.where(clock_hour < quietest, clock_hour + 24, clock_hour)


def _on_time(overstay_hours: Floats) -> dict[float, float]:
    """The shares between which the overstay is zero. With them the law keeps the share who leave early."""
    shares = (round(float((overstay_hours < 0).mean()), 3), round(float((overstay_hours <= 0).mean()), 3))
    return {share: 0.0 for share in shares if 0 < share < 1}


def _quantiles(values: Floats, more: dict[float, float]) -> Quantiles:
    by_share = dict(zip(_SHARES, np.quantile(values, _SHARES).round(2).tolist(), strict=True)) | more
    shares = sorted(by_share)
    return Quantiles(values=sorted(by_share[share] + 0.0 for share in shares), shares=shares)  # no -0.0


def _correlations(visits: Visits) -> Correlations:
    """A Gaussian copula with the rank correlation r has the correlation 2 sin(pi r / 6)."""
    of_ranks = pd.DataFrame(visits._asdict()).corr(method="spearman").fillna(0.0).to_numpy()
    matrix = 2 * np.sin(np.pi * of_ranks / 6)
    np.fill_diagonal(matrix, 1.0)
    shrinking = (1 - _LEAST_EIGENVALUE) / (1 - min(np.linalg.eigvalsh(matrix).min(), _LEAST_EIGENVALUE))
    pairs = (shrinking * matrix[np.triu_indices(4, 1)]).round(2) + 0.0
    return Correlations(**dict(zip(Correlations.model_fields, pairs.tolist(), strict=True)))


def _daily_cars(plug_in_s: Floats) -> tuple[Ints, int]:
    """The cars on each date from the first to the last but for closed days of the week, and how many those are."""
    date = (plug_in_s // DAY_S).astype(np.int64)
    cars = np.bincount(date - date.min())
    weekday = np.arange(len(cars)) % 7
    mean_by_weekday = np.bincount(weekday, cars) / np.bincount(weekday)
    is_open = mean_by_weekday >= _CLOSED_SHARE * mean_by_weekday.max()
    return cars[is_open[weekday]], int((~is_open).sum())


def _attendance(daily_cars: Ints, places: int) -> Attendance:
    """Match the count's moments: variance = places * mean * (1 - mean) + places * (places - 1) * spread^2."""
    mean_share = daily_cars.mean() / places
    beyond_chance = max(daily_cars.var() - places * mean_share * (1 - mean_share), 0.0)
    spread_share = np.sqrt(beyond_chance / max(places * (places - 1), 1))
    return Attendance(mean_share=round(float(mean_share), 3), spread_share=round(float(spread_share), 3))


def drivers_text(name: str, drivers: Drivers) -> str:
    """Write a law as the section `[drivers.NAME]` of a site file."""
    lines = [f"[drivers.{name}]"]
    for key, table in drivers.model_dump(exclude_none=True).items():
        pairs = ", ".join(f"{inner} = {value}" for inner, value in table.items())
        lines.append(f"{key} = {{ {pairs} }}")
    return "\n".join(lines) + "\n"


def fit_text(fit: DriversFit) -> str:
    """Write a fit as a section of a site file, under comments on how to use it."""
    early = (fit.visits.overstay_hours < 0).mean()
    closed = f", without {fit.closed_weekdays} quiet day(s) of the week" if fit.closed_weekdays else ""
    return (
        f"# Fitted to {len(fit.visits.stay_hours):,} stays with a stated departure, of which {early:.0%} ended early.\n"
        f"# The attendance is that of {len(fit.daily_cars):,} dates{closed}.\n"
        f'# Give the site an unmet_price, and {fit.places} cars in all with drivers = "{NAME}" in place of driving.\n'
        + drivers_text(NAME, fit.drivers)
    )
