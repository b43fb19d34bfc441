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
_MOST_WINDOWS, _RECORDS_PER_WINDOW = 6, 100


class Stays(NamedTuple):
    """Clock hours, counted from the midnight before the arrival."""

    arrival_hour: Floats
    departure_hour: Floats
    energy_kwh: Floats

    @property
    def stay_hours(self) -> Floats:
        return self.departure_hour - self.arrival_hour


class Fit(NamedTuple):
    driving: Driving
    stays: Stays  # those that it was fitted to


def stays_of(records: Records) -> Stays:
    """Those of up to 24 hours: a day's laws have no place for a longer one."""
    midnight_s, short = records.plug_in_s // DAY_S * DAY_S, records.plug_out_s - records.plug_in_s <= DAY_S
    hours = ((seconds - midnight_s)[short] / 3600 for seconds in (records.plug_in_s, records.plug_out_s))
    return Stays(next(hours), next(hours), records.energy_kwh[short])


def fit_laws(records: Records) -> dict[str, Fit]:
    """One law for the stays that pass midnight and one for the others, where there are enough of them."""
    stays, fits = stays_of(records), {}
    for name, own in {"overnight": stays.departure_hour >= 24, "daytime": stays.departure_hour < 24}.items():
        if own.sum() >= FEWEST_RECORDS:
            group = Stays(*(values[own] for values in stays))
            fits[name] = Fit(_law_of(group, overnight=name == "overnight"), group)
    if not fits:
        raise InputError(
            f"a fit needs {FEWEST_RECORDS} stays of up to 24 hours that all pass midnight, or all do not, but there "
            f"are {len(stays.energy_kwh)} in all. Give more records, or replay these in a site."
        )
    return fits


def _law_of(stays: Stays, overnight: bool) -> Driving:
    departure = stays.departure_hour % 24
    # A chi-square of k degrees has the mean k and the variance 2k.
    mean = max(departure.mean(), 0.1)
    degrees = np.clip(2 * mean**2 / max(departure.var(), 1e-3), 2, 1e4)
    count = int(np.clip(len(departure) // _RECORDS_PER_WINDOW, 1, _MOST_WINDOWS))
    ends = np.unique(np.quantile(departure, np.arange(1, count) / count).round(2))
    window = np.searchsorted(ends, departure, side="right")
    used = np.unique(window)
    arrivals = [
        Arrival(
            mean_hour=_rounded(stays.arrival_hour[window == each].mean()),
            spread_hours=_rounded(stays.arrival_hour[window == each].std()),
            departs_before_hour=None if each == used[-1] else float(ends[each]),
        )
        for each in used
    ]
    mean_kwh, spread_kwh = (
        _rounded(np.clip(each, 0.01, 1e6)) for each in (stays.energy_kwh.mean(), stays.energy_kwh.std())
    )
    return Driving(
        overnight=overnight,
        departure_window_hours=_rounded(mean / degrees),
        departure_degrees=_rounded(degrees),
        arrivals=arrivals,
        need=Need(mean_kwh=mean_kwh, spread_kwh=spread_kwh),
    )


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def drawn_stays(driving: Driving, count: int) -> Stays:
    """A sample of a fitted law, before a site rounds it to its steps."""
    assert driving.need
    tables = laws.departure_hours(driving), laws.arrival_hours(driving), laws.need_kwh(driving.need)
    picks = np.random.PCG64(0).random_raw((3, count)) % len(tables[0])
    departure = tables[0][picks[0]]
    arrival = tables[1][laws.window_of(driving, departure), picks[1]]
    departure = departure + 24 * driving.overnight
    return Stays(np.minimum(arrival, departure), departure, tables[2][picks[2]])


def toml_text(fits: dict[str, Fit]) -> str:
    total, sections = sum(len(fit.stays.energy_kwh) for fit in fits.values()), []
    for name, (law, stays) in fits.items():
        assert law.need
        windows = (", ".join(f"{key} = {value}" for key, value in each if value is not None) for each in law.arrivals)
        sections.append(
            f"# Fitted to {len(stays.energy_kwh):,} stays, {len(stays.energy_kwh) / total:.0%} of those used.\n"
            f"[driving.{name}]\novernight = {str(law.overnight).lower()}\n"
            f"departure_window_hours = {law.departure_window_hours}\ndeparture_degrees = {law.departure_degrees}\n"
            f"need = {{ mean_kwh = {law.need.mean_kwh}, spread_kwh = {law.need.spread_kwh} }}\n"
            f"arrivals = [\n{''.join(f'    {{ {window} }},{chr(10)}' for window in windows)}]\n"
        )
    return "\n".join(sections)
