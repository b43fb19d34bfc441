"""Draw days, in compiled code.

NumPy may change its distributions between releases, so days come from a raw bit stream (Steele, Lea and
Flood's SplitMix64) and tables of quantiles. A day's bits depend on its split and index alone.
"""

from typing import NamedTuple

import numpy as np

from mmg_env.arrays import Floats, Ints
from mmg_env.core import layout as at
from mmg_env.core.layout import Days, Site, Work
from mmg_env.jit import entry_kernel, inline_kernel, kernel
from mmg_env.tasks.driving import QUANTILE_BITS, QUANTILES

INDEX_BITS = 53  # so that a day's index survives as a JSON number
MAX_DAY_INDEX = 2**INDEX_BITS - 1
# Rows of Tables.quantiles. One row of arrival steps for each departure window follows the last.
NORMAL, DAILY_KM, DEPART_STEP, ARRIVAL_ROW, FIRST_ARRIVAL_ROW = range(5)
# Rows of Tables.cars.
LOWEST_ARRIVAL_KWH, HIGHEST_ARRIVAL_KWH, KWH_PER_KM = range(3)
_SHARE_BITS = 64 - 3 * QUANTILE_BITS


class Tables(NamedTuple):
    """A task's laws, in the form that the kernels draw from."""

    quantiles: Floats  # (4 + windows, QUANTILES)
    cars: Floats  # (3, vehicles)
    first_of_type: Ints  # (types + 1,): where each microgrid's cars of each type begin
    rated_kw: Floats  # (microgrids,)
    error_share: float
    step_correlation: float
    microgrid_correlation: float


@inline_kernel
def random_bits(key: np.uint64, position: int) -> np.uint64:
    """The 64 bits at a position of a key's stream. For one position, no two keys give the same."""
    bits = np.uint64(key) + (np.uint64(position) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@entry_kernel
def pick_indices(seeds: Ints, days_begun: Ints, envs: Ints, indices: Ints) -> None:
    """Give each of these envs the next day in the sequence of its seed."""
    for env in envs:
        bits = random_bits(random_bits(seeds[env], 0), days_begun[env])
        indices[env] = bits >> np.uint64(64 - INDEX_BITS)
        days_begun[env] += 1


@entry_kernel
def draw_days(site: Site, tables: Tables, days: Days, work: Work, split: int, envs: Ints, indices: Ints) -> None:
    """Overwrite these envs' cars and generation. The rest is the same on every day of a task."""
    for env in envs:
        day_key = random_bits(np.uint64((split << INDEX_BITS) | indices[env]), 0)
        for kind in range(len(tables.first_of_type) - 1):
            first, last = tables.first_of_type[kind], tables.first_of_type[kind + 1]
            _draw_cars(site, tables, days.cars[env], work, days.grids.shape[3], first, last, random_bits(day_key, 0))
        _draw_wind(tables, days.grids[env], random_bits(day_key, 1))


@inline_kernel
def _slice_of(bits: np.uint64, number: int) -> np.uint64:
    return (bits >> np.uint64(number * QUANTILE_BITS)) & np.uint64(QUANTILES - 1)


@inline_kernel
def _to_thousandths(value: float) -> float:
    """Whole watts and watt-hours keep day files short, and exact when read back."""
    return np.floor(value * 1000 + 1e-6) / 1000


@inline_kernel
def _stay(quantiles: Floats, bits: np.uint64) -> tuple[float, float]:
    depart = quantiles[DEPART_STEP, _slice_of(bits, 0)]
    window = np.uint64(np.int64(quantiles[ARRIVAL_ROW, _slice_of(bits, 0)]))
    return min(quantiles[window, _slice_of(bits, 1)], depart - 1), depart


@kernel
def _draw_cars(
    site: Site, tables: Tables, cars: Floats, work: Work, steps: int, first: int, last: int, key: np.uint64
) -> None:
    """Cars of one type, put in the order of their arrival by a counting sort."""
    hardware, quantiles, next_car = site.hardware, tables.quantiles, work.places[: steps + 1]
    next_car[:] = 0
    next_car[0] = first
    for drawn in range(first, last):
        next_car[np.int64(_stay(quantiles, random_bits(key, drawn))[0]) + 1] += np.uint64(1)
    for step in range(1, len(next_car)):
        next_car[step] += next_car[step - 1]
    for drawn in range(first, last):
        bits = random_bits(key, drawn)
        arrive, depart = _stay(quantiles, bits)
        car = next_car[np.int64(arrive)]
        next_car[np.int64(arrive)] += np.uint64(1)
        slot = np.uint64(site.slot[car])
        share = np.int64(bits >> np.uint64(64 - _SHARE_BITS)) / 2**_SHARE_BITS
        lowest_kwh, highest_kwh = tables.cars[LOWEST_ARRIVAL_KWH, car], tables.cars[HIGHEST_ARRIVAL_KWH, car]
        arrival_kwh = max(_to_thousandths(lowest_kwh + share * (highest_kwh - lowest_kwh)), lowest_kwh)
        # Eq. (21), with the reserve. A car that cannot get this much asks for what it can get.
        wanted_kwh = hardware[at.MIN_KWH, slot] + quantiles[DAILY_KM, _slice_of(bits, 2)] * tables.cars[KWH_PER_KM, car]
        stay_kwh = (depart - arrive) * site.step_hours * hardware[at.CHARGE_KW, slot] * hardware[at.EFFICIENCY, slot]
        most_kwh = min(arrival_kwh + stay_kwh, hardware[at.CAPACITY_KWH, slot])
        cars[at.ARRIVE, slot], cars[at.DEPART, slot] = arrive, depart
        cars[at.ARRIVAL_KWH, slot] = arrival_kwh
        cars[at.REQUIRED_KWH, slot] = max(min(_to_thousandths(wanted_kwh), most_kwh), hardware[at.MIN_KWH, slot])


@kernel
def _draw_wind(tables: Tables, grids: Floats, key: np.uint64) -> None:
    """Each error is a standard normal: a part that all microgrids share and an own part, both AR(1)."""
    microgrids, steps = grids.shape[1:]
    normal = tables.quantiles[NORMAL]
    shared_weight, own_weight = np.sqrt(tables.microgrid_correlation), np.sqrt(1 - tables.microgrid_correlation)
    renewal = np.sqrt(1 - tables.step_correlation**2)
    for grid in range(microgrids):
        error = 0.0
        for step in range(steps):
            shared = normal[_slice_of(random_bits(key, step), 0)]
            own = normal[_slice_of(random_bits(key, (grid + 1) * steps + step), 0)]
            shock = shared_weight * shared + own_weight * own
            error = tables.step_correlation * error + renewal * shock if step else shock
            power_kw = grids[at.GENERATION_FORECAST_KW, grid, step] * (1 + tables.error_share * error)
            grids[at.GENERATION_KW, grid, step] = _to_thousandths(min(max(power_kw, 0.0), tables.rated_kw[grid]))
