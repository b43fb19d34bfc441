"""From a site's fleets to the tables that days are drawn from."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mmg_env.errors import InputError, require_known
from mmg_env.readers.stamps import DAY_S
from mmg_env.support.arrays import Floats, Ints
from mmg_env.support.files import errors_in
from mmg_env.tasks import driving as laws
from mmg_env.tasks.config import Car, Config, Driving, Shift
from mmg_env.tasks.sampling import draw_cars as at
from mmg_env.tasks.sampling.bits import QUANTILES
from mmg_env.tasks.sampling.draw_cars import CarTables
from mmg_env.tasks.sampling.sources import Sources

if TYPE_CHECKING:
    from mmg_env.readers.charging import Records


class Fleet(NamedTuple):
    """The cars of one type in one microgrid."""

    grid: int
    name: str
    car: Car
    size: int
    driving: Driving
    records: "Records | None"

    @property
    def origin(self) -> str:
        return f"cars.{self.name}.records"

    def share_kwh(self, share: float) -> float:
        """Never below the reserve, nor rounded past the capacity."""
        return min(
            float(np.round(max(share, self.car.reserve_share) * self.car.capacity_kwh, 3)), self.car.capacity_kwh
        )


def fleets_of(config: Config, sources: Sources) -> list[Fleet]:
    for name, car in config.cars.items():
        if car.driving is not None:
            with errors_in(f"cars.{name}.driving"):
                require_known("driving", car.driving, config.driving)
    fleets = []
    for index, (place, grid) in enumerate(config.each_microgrid()):
        for name, size in grid.fleet.items():
            with errors_in(f"microgrids[{place}].fleet"):
                require_known("car", name, config.cars)
            car = config.cars[name]
            records = sources.records(f"cars.{name}.records", car.records) if car.records else None
            fleets.append(Fleet(index, name, car, size, config.driving.get(car.driving or "") or Driving(), records))
    return fleets


def cut_stays(config: Config, fleets: list[Fleet]) -> list[str]:
    """A remark on each type of car whose typical stay does not fit in the day."""
    remarks = []
    for name, driving in {fleet.name: fleet.driving for fleet in fleets if not fleet.records}.items():
        departure = np.array([driving.departure_degrees * driving.departure_window_hours])
        later = 24 * (not driving.overnight and departure[0] <= config.start_hour)
        arrival = driving.arrivals[laws.window_of(driving, departure)[0]].mean_hour + later
        if (
            arrival < config.start_hour
            or departure[0] + later + 24 * driving.overnight > config.start_hour + config.horizon_hours
        ):
            remarks.append(f"cars.{name}: the day's start or end cuts most of their stays. Check start_hour.")
    return remarks


def record_dates(config: Config, records: "Records") -> Ints:
    """The days that lie within the dates of the file."""
    first, after_last = records.plug_in_s[0] // DAY_S, records.plug_in_s[-1] // DAY_S + 1
    return np.arange(first, after_last + 1e-9 - (config.start_hour + config.horizon_hours) / 24).astype(np.int64)


def _day_edges(config: Config, records: "Records", dates: Ints) -> tuple[Floats, Ints, Ints]:
    start_s = dates.astype(np.float64) * DAY_S + config.start_hour * 3600
    first, last = np.searchsorted(records.plug_in_s, [start_s, start_s + config.horizon_hours * 3600])
    return start_s, first, last


def require_room(config: Config, fleet: Fleet, records: "Records") -> None:
    _, first, last = _day_edges(config, records, record_dates(config, records))
    if (busiest := int((last - first).max(initial=0))) > fleet.size:
        raise InputError(
            f"{fleet.origin}: the busiest day has {busiest} records, but the fleet has room for {fleet.size}. "
            f"Write {fleet.name} = {busiest} in it."
        )


def car_tables(config: Config, fleets: list[Fleet], dates: dict[str, Ints], shift: Shift) -> CarTables:
    quantiles, replayed = [np.zeros((0, QUANTILES))], [np.zeros((0, 3))]
    first_record: list[Ints] = []
    sources: dict[tuple[str | None, ...], int] = {}
    rows, batteries, first_car = [], [], 0
    for fleet in fleets:
        car, driving = fleet.car, fleet.driving
        key = ("records", fleet.name) if fleet.records else (car.driving,)
        if key not in sources and fleet.records:
            days = _replayed(config, fleet.records, dates[fleet.origin], shift)
            sources[key] = len(first_record)
            first_record.append(np.cumsum([sum(map(len, replayed)), *map(len, days)]))
            replayed += days
        elif key not in sources:
            sources[key] = sum(map(len, quantiles))
            quantiles.append(_law_rows(config, driving, shift))
        model = at.RECORDS if fleet.records else at.NEED if driving.need else at.TRIPS
        rows.append((first_car, first_car + fleet.size, model, sources[key]))
        batteries.append(
            (*map(fleet.share_kwh, car.arrival_shares), 1 / car.km_per_kwh, fleet.share_kwh(car.leaving_share))
        )
        first_car += fleet.size
    return CarTables(
        fleets=np.array(rows, np.int64).reshape(-1, 4),
        batteries=np.array(batteries, np.float64).reshape(-1, 4),
        quantiles=np.vstack(quantiles),
        records=np.vstack(replayed),
        first_record=np.array(first_record, np.int64, ndmin=2),
    )


def _law_rows(config: Config, driving: Driving, shift: Shift) -> Floats:
    """Only whole steps at the charger count."""
    departure = laws.departure_hours(driving)
    window = laws.window_of(driving, departure)
    # A stay within one date that is over when the day begins is that of the next date.
    next_date = (departure <= config.start_hour) & (not driving.overnight)
    depart_hours = departure + 24 * (next_date | driving.overnight) - config.start_hour
    arrival_hours = laws.arrival_hours(driving) + shift.later_arrival_hours - config.start_hour
    arrival_hours = np.vstack([arrival_hours] if driving.overnight else [arrival_hours, arrival_hours + 24])
    demand = laws.need_kwh(driving.need) if driving.need else laws.daily_km(driving)
    return np.vstack(
        [
            demand * shift.energy_factor,
            np.floor(depart_hours / config.step_hours).clip(1, config.steps),
            at.FIRST_ARRIVAL_ROW + window + len(driving.arrivals) * next_date,
            np.ceil(arrival_hours / config.step_hours).clip(0, config.steps),
        ]
    )


def _replayed(config: Config, records: "Records", dates: Ints, shift: Shift) -> list[Floats]:
    """Each date's records. One that runs past the day's end needs the share of its energy that falls inside."""
    days = []
    for start_s, first, last in zip(*_day_edges(config, records, dates), strict=True):
        plug_in_h, plug_out_h = (
            (seconds[first:last] - start_s) / 3600 for seconds in (records.plug_in_s, records.plug_out_s)
        )
        inside = (np.minimum(plug_out_h, config.horizon_hours) - plug_in_h) / (plug_out_h - plug_in_h)
        depart = np.floor(plug_out_h / config.step_hours + 1e-9).clip(1, config.steps)
        arrive = np.minimum(np.ceil((plug_in_h + shift.later_arrival_hours) / config.step_hours - 1e-9), depart - 1)
        days.append(
            np.column_stack([arrive.clip(0), depart, records.energy_kwh[first:last] * inside * shift.energy_factor])
        )
    return days
