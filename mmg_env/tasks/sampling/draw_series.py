"""Draw a day's prices, loads and generation, and their forecasts."""

from typing import NamedTuple

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks.sampling.bits import QUANTILE_BITS, QUANTILES, random_bits, slice_of, to_thousandths

SCORE_RANGE = 3.5  # a generator's normal scores are cut at this distance from zero
SCORES = SCORE_RANGE * (2 * (np.arange(QUANTILES) + 0.5) / QUANTILES - 1)  # the middle one of each level
# What a part is. The first three are also the rows of SeriesTables.errors.
WIND, LOAD, SOLAR, PRICE = range(4)
# Where a part comes from: the same every day, a row for each date, or a generator.
FIXED, DATED, GENERATED = range(3)
# Entries of SeriesTables.parts. A generator has 1 + FACTORS profiles for each season.
WHAT, GRID, ORIGIN, FIRST_PROFILE, STREAM, SEASONS, FACTORS, LEVELS_ROW = range(8)
SPREAD_SHARE, STEP_CORRELATION, MICROGRID_CORRELATION = range(3)
_GENERATORS = 4  # the position of their key in a day's stream, after the cars' and the errors'


class SeriesTables(NamedTuple):
    parts: Ints  # (parts, 8): the price, and each microgrid's load, wind and solar
    most_kw: Floats  # (parts,): what no error takes a part beyond
    profiles: Floats  # (rows, steps)
    levels: Floats  # (rows, QUANTILES): a generated part's value for each score
    errors: Floats  # (3, 3)
    normal: Floats  # (QUANTILES,)


@kernel
def draw_series(tables: SeriesTables, grids: Floats, series: Floats, date: int, key: np.uint64) -> None:
    grids[: at.FLEET_KW] = 0.0
    steps = grids.shape[2]
    for index in range(len(tables.parts)):
        part = tables.parts[index]
        # The row of the total forecast is free until the day starts.
        values = series[at.PRICE if part[WHAT] == PRICE else at.TOTAL_FORECAST_KW, :steps]
        if part[ORIGIN] == GENERATED:
            _generate(tables, part, values, random_bits(key, _GENERATORS))
        else:
            for step in range(steps):
                values[step] = tables.profiles[part[FIRST_PROFILE] + date * (part[ORIGIN] == DATED), step]
        if part[WHAT] != PRICE:
            _add_with_errors(tables, index, values, grids, random_bits(key, 1 + part[WHAT]))


@inline_kernel
def _generate(tables: SeriesTables, part: Ints, values: Floats, key: np.uint64) -> None:
    """All generators of a day share its season, and all parts of one generator share its draws."""
    season = (np.int64(slice_of(random_bits(key, 0), 0)) * part[SEASONS]) >> QUANTILE_BITS
    first, own_key = part[FIRST_PROFILE] + season * (1 + part[FACTORS]), random_bits(key, 1 + part[STREAM])
    values[:] = 0.0
    for factor in range(1 + part[FACTORS]):
        weight = tables.normal[slice_of(random_bits(own_key, factor), 0)] if factor else 1.0
        for step in range(len(values)):
            values[step] += weight * tables.profiles[first + factor, step]
    for step in range(len(values)):
        place = min(max((values[step] / SCORE_RANGE + 1) * (QUANTILES / 2), 0.0), QUANTILES - 1.0)
        values[step] = tables.levels[part[LEVELS_ROW], int(place)]


@inline_kernel
def _add_with_errors(tables: SeriesTables, index: int, values: Floats, grids: Floats, key: np.uint64) -> None:
    """Each error is a standard normal: a part that all microgrids share and an own part, both AR(1).

    Real data are what happened, so their forecast gets the error. Any other series is the forecast.
    """
    part, steps = tables.parts[index], len(values)
    real = grids[at.LOAD_KW if part[WHAT] == LOAD else at.GENERATION_KW, part[GRID]]
    forecast = grids[at.LOAD_FORECAST_KW if part[WHAT] == LOAD else at.GENERATION_FORECAST_KW, part[GRID]]
    exact, noisy = (real, forecast) if part[ORIGIN] == DATED else (forecast, real)
    law = tables.errors[part[WHAT]]
    shared_weight, own_weight = np.sqrt(law[MICROGRID_CORRELATION]), np.sqrt(1 - law[MICROGRID_CORRELATION])
    renewal, error = np.sqrt(1 - law[STEP_CORRELATION] ** 2), 0.0
    for step in range(steps):
        exact[step] += values[step]
        if law[SPREAD_SHARE] == 0:
            noisy[step] += values[step]
            continue
        shared = tables.normal[slice_of(random_bits(key, step), 0)]
        own = tables.normal[slice_of(random_bits(key, (part[GRID] + 1) * steps + step), 0)]
        shock = shared_weight * shared + own_weight * own
        error = law[STEP_CORRELATION] * error + renewal * shock if step else shock
        noisy[step] += to_thousandths(
            min(values[step] * max(1 + law[SPREAD_SHARE] * error, 0.0), tables.most_kw[index])
        )
