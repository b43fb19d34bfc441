"""Fit the driving laws (1)-(2) and the energy need to charging records, by their moments."""

from typing import NamedTuple

import numpy as np

from mmg_env.errors import InputError
from mmg_env.readers.charging import Records
from mmg_env.readers.stamps import DAY_S
from mmg_env.support.arrays import Floats
from mmg_env.tasks import driving as laws
from mmg_env.tasks.config import Arrival, Driving, Need

FEWEST_RECORDS = 20
_MOST_ARRIVAL_LAWS = 6
_RECORDS_PER_ARRIVAL_LAW = 100


class Stays(NamedTuple):
    """Stays at a charger. Each field is (stays,).

    Attributes:
        arrival_hour: Counted from the midnight before the arrival.
        departure_hour: Counted from the same midnight, so 24 or more for a stay overnight.
        energy_kwh: Taken from the charger.
    """

    arrival_hour: Floats
    departure_hour: Floats
    energy_kwh: Floats

    @property
    def stay_hours(self) -> Floats:
        """How long each stay lasts."""
        return self.departure_hour - self.arrival_hour


class Fit(NamedTuple):
    """A fitted law.

    Attributes:
        driving: The law, which has a `need`.
        stays: Those that it was fitted to.
    """

    driving: Driving
    stays: Stays


def stays_of(records: Records) -> Stays:
    """Bring records to clock hours.

    Args:
        records: A file's charging records.

    Returns:
        The stays of up to 24 hours. A day's laws cannot describe a longer one.
    """
    midnight_s = records.plug_in_s // DAY_S * DAY_S
    short = records.plug_out_s - records.plug_in_s <= DAY_S
    return Stays(
        arrival_hour=(records.plug_in_s - midnight_s)[short] / 3600,
        departure_hour=(records.plug_out_s - midnight_s)[short] / 3600,
        energy_kwh=records.energy_kwh[short],
    )


def fit_laws(records: Records) -> dict[str, Fit]:
    """Fit one law to the stays that pass midnight, and one to the others.

    Args:
        records: A file's charging records.

    Returns:
        The fits `overnight` and `daytime`. One with fewer than `FEWEST_RECORDS` stays is left out.

    Raises:
        InputError: Both have too few.
    """
    stays = stays_of(records)
    groups = {"overnight": stays.departure_hour >= 24, "daytime": stays.departure_hour < 24}
    fits = {}
    for name, in_group in groups.items():
        if in_group.sum() >= FEWEST_RECORDS:
            group = Stays(*(values[in_group] for values in stays))
            fits[name] = Fit(_fitted_law(group, overnight=name == "overnight"), group)
    if not fits:
        raise InputError(
            f"a fit needs {FEWEST_RECORDS} stays of up to 24 hours that all pass midnight, or all do not, but there "
            f"are {len(stays.energy_kwh)} in all. Give more records, or replay these in a site."
        )
    return fits


def _fitted_law(stays: Stays, overnight: bool) -> Driving:
    """A chi-square of k degrees has the mean k and the variance 2k, so k = 2 mean^2 / variance at any scale."""
    departure_hour = stays.departure_hour % 24
    mean_hour = max(departure_hour.mean(), 0.1)
    variance = max(departure_hour.var(), 1e-3)
    degrees = np.clip(2 * mean_hour**2 / variance, 2, 1e4)
    return Driving(
        overnight=overnight,
        departure_window_hours=_rounded(mean_hour / degrees),
        departure_degrees=_rounded(degrees),
        arrivals=_fitted_arrivals(stays.arrival_hour, departure_hour),
        need=Need(
            mean_kwh=_rounded(np.clip(stays.energy_kwh.mean(), 0.01, 1e6)),
            spread_kwh=_rounded(np.clip(stays.energy_kwh.std(), 0.01, 1e6)),
        ),
    )


def _fitted_arrivals(arrival_hour: Floats, departure_hour: Floats) -> list[Arrival]:
    """Split the stays by departure into groups of about equal size, and fit a normal law to each group's arrivals."""
    count = int(np.clip(len(departure_hour) // _RECORDS_PER_ARRIVAL_LAW, 1, _MOST_ARRIVAL_LAWS))
    ends = np.unique(np.quantile(departure_hour, np.arange(1, count) / count).round(2))
    group_of = np.searchsorted(ends, departure_hour, side="right")
    groups = np.unique(group_of)
    return [
        Arrival(
            mean_hour=_rounded(arrival_hour[group_of == group].mean()),
            spread_hours=_rounded(arrival_hour[group_of == group].std()),
            departs_before_hour=None if group == groups[-1] else float(ends[group]),
        )
        for group in groups
    ]


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def drawn_stays(driving: Driving, count: int) -> Stays:
    """Sample a fitted law, to compare it with its records.

    Args:
        driving: A law with a `need`.
        count: How many stays to draw.

    Returns:
        The same stays on every call, not yet rounded to a site's steps.
    """
    assert driving.need
    return Stays(*laws.sampled_stays(driving, count))


def toml_text(fits: dict[str, Fit]) -> str:
    """Write fits as sections of a site file.

    Args:
        fits: What `fit_laws` returned.

    Returns:
        A `[driving.NAME]` for each, under a comment with its share of the stays.
    """
    total = sum(len(fit.stays.energy_kwh) for fit in fits.values())
    return "\n".join(_section(name, fit, total) for name, fit in fits.items())


def _section(name: str, fit: Fit, total_stays: int) -> str:
    law = fit.driving
    assert law.need
    count = len(fit.stays.energy_kwh)
    lines = [
        f"# Fitted to {count:,} stays, {count / total_stays:.0%} of those used.",
        f"[driving.{name}]",
        f"overnight = {str(law.overnight).lower()}",
        f"departure_window_hours = {law.departure_window_hours}",
        f"departure_degrees = {law.departure_degrees}",
        f"need = {_inline_table(law.need)}",
        "arrivals = [",
        *(f"    {_inline_table(arrival)}," for arrival in law.arrivals),
        "]",
    ]
    return "\n".join(lines) + "\n"


def _inline_table(law: Arrival | Need) -> str:
    pairs = ", ".join(f"{key} = {value}" for key, value in law.model_dump(exclude_none=True).items())
    return f"{{ {pairs} }}"
