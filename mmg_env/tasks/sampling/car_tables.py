"""From a site's fleets to the tables that a day's cars are drawn from."""

from typing import TYPE_CHECKING

import numpy as np

from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks import driving as laws
from mmg_env.tasks.config import Config, Driving, Shift
from mmg_env.tasks.quantiles import QUANTILES
from mmg_env.tasks.sampling import draw_cars as at
from mmg_env.tasks.sampling.draw_cars import CarTables
from mmg_env.tasks.sampling.fleets import Fleet, records_by_day

if TYPE_CHECKING:
    from mmg_env.readers.charging import Records

STATED_COLUMN = 3  # of `stacked_records`: the step of the stated departure
_ROUNDING_STEPS = 1e-9  # a time this near to a step's edge is on it


def car_tables(config: Config, fleets: list[Fleet], dates: dict[str, Ints], shift: Shift) -> CarTables:
    """Tabulate the cars of one split.

    Args:
        config: The site file.
        fleets: Its fleets.
        dates: The split's dates in each dated file.
        shift: How the split's cars differ from the site file's.

    Returns:
        The tables. Fleets with the same law or the same records share their rows.
    """
    quantiles, first_row_of_law = _stacked_laws(config, fleets, shift)
    records, first_record_of_type = stacked_records(config, fleets, dates, shift)
    rows = []
    first_car = 0
    for fleet in fleets:
        if fleet.records:
            model = at.RECORDS
            source = list(first_record_of_type).index(fleet.name)
        elif fleet.stationary:
            model = at.BATTERY
            source = 0
        elif fleet.car.drivers:
            model = at.DRIVERS
            source = list(config.drivers).index(shift.drivers.get(fleet.car.drivers, fleet.car.drivers))
        else:
            model = at.NEED if fleet.driving.need else at.TRIPS
            source = first_row_of_law[fleet.car.driving]
        rows.append((first_car, first_car + fleet.size, model, source))
        first_car += fleet.size
    return CarTables(
        fleets=np.array(rows, np.int64).reshape(-1, 4),
        batteries=np.array([_battery_row(fleet) for fleet in fleets], np.float64).reshape(-1, 4),
        quantiles=quantiles,
        records=records[:, :STATED_COLUMN].copy(),
        first_record=np.array(list(first_record_of_type.values()), np.int64, ndmin=2),
    )


def _battery_row(fleet: Fleet) -> tuple[float, float, float, float]:
    lowest_share, highest_share = fleet.car.arrival_shares
    return (
        fleet.share_kwh(lowest_share),
        fleet.share_kwh(highest_share),
        1 / fleet.car.km_per_kwh,
        fleet.share_kwh(fleet.car.leaving_share),
    )


def _stacked_laws(config: Config, fleets: list[Fleet], shift: Shift) -> tuple[Floats, dict[str | None, int]]:
    """`CarTables.quantiles`, and each law's first row by its name. The default law's name is None."""
    named_laws = {fleet.car.driving: fleet.driving for fleet in fleets if fleet.follows_driving}
    blocks = [np.zeros((0, QUANTILES))]
    first_row = {}
    for name, driving in named_laws.items():
        first_row[name] = sum(map(len, blocks))
        blocks.append(_law_rows(config, driving, shift))
    return np.vstack(blocks), first_row


def _law_rows(config: Config, driving: Driving, shift: Shift) -> Floats:
    """One law's rows of `CarTables.quantiles`. Only whole steps at the charger count."""
    departure_hour = laws.departure_hours(driving)
    next_date = laws.stays_on_next_date(driving, departure_hour, config.start_hour)
    hours_to_depart = departure_hour + 24 * (next_date | driving.overnight) - config.start_hour
    hours_to_arrive = laws.arrival_hours(driving) + shift.later_arrival_hours - config.start_hour
    if not driving.overnight:
        hours_to_arrive = np.vstack([hours_to_arrive, hours_to_arrive + 24])
    arrival_law = laws.arrival_law_of(driving, departure_hour)

    demand = laws.need_kwh(driving.need) if driving.need else laws.daily_km(driving)
    depart_step = np.floor(hours_to_depart / config.step_hours).clip(1, config.steps)
    arrival_row = at.FIRST_ARRIVAL_ROW + arrival_law + np.where(next_date, len(driving.arrivals), 0)
    arrive_steps = np.ceil(hours_to_arrive / config.step_hours).clip(max=config.steps)
    # `clip(0)` keeps -0.0 in some releases of NumPy only, and the digests that runs store depend on that sign.
    arrive_steps = np.where(arrive_steps < 0, 0.0, arrive_steps)
    return np.vstack([demand * shift.energy_factor, depart_step, arrival_row, arrive_steps])


def stacked_records(
    config: Config, fleets: list[Fleet], dates: dict[str, Ints], shift: Shift
) -> tuple[Floats, dict[str, Ints]]:
    """`CarTables.records` with STATED_COLUMN after it, and each car type's row of `CarTables.first_record`."""
    blocks = [np.zeros((0, STATED_COLUMN + 1))]
    first_record: dict[str, Ints] = {}
    for fleet in fleets:
        if fleet.records and fleet.name not in first_record:
            days = _replayed_days(config, fleet.records, dates[fleet.origin], shift)
            rows_before = sum(map(len, blocks))
            first_record[fleet.name] = np.cumsum([rows_before, *map(len, days)])
            blocks += days
    return np.vstack(blocks), first_record


def _replayed_days(config: Config, records: "Records", dates: Ints, shift: Shift) -> list[Floats]:
    """Each date's rows of `stacked_records`. A stay past the day's end needs the share of its energy inside.

    The need and the arrival follow from the stated departure alone, since a controller sees them.
    """

    def step_of(departure_hours: Floats) -> Floats:
        return np.floor(departure_hours / config.step_hours + _ROUNDING_STEPS).clip(1, config.steps)

    days = []
    for start_s, first, end in zip(*records_by_day(config, records, dates), strict=True):
        plug_in_hours = (records.plug_in_s[first:end] - start_s) / 3600
        plug_out_hours = (records.plug_out_s[first:end] - start_s) / 3600
        stated_hours = (records.ready_by_s[first:end] - start_s) / 3600
        hours_inside = np.minimum(stated_hours, config.horizon_hours) - plug_in_hours
        share_inside = hours_inside / (stated_hours - plug_in_hours)
        energy_kwh = records.energy_kwh[first:end] * share_inside * shift.energy_factor

        stated_depart = step_of(stated_hours)
        arrive = np.ceil((plug_in_hours + shift.later_arrival_hours) / config.step_hours - _ROUNDING_STEPS)
        arrive = np.minimum(arrive, stated_depart - 1).clip(0)
        depart = np.maximum(step_of(plug_out_hours), arrive + 1)
        days.append(np.column_stack([arrive, depart, energy_kwh, stated_depart]))
    return days
