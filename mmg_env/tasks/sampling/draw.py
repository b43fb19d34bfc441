"""Draw days, in compiled code. A day's bits depend on its split and index alone."""

from typing import NamedTuple

import numpy as np

from mmg_env.core.compiler.jit import entry_kernel
from mmg_env.core.layout import Days, Scratch, Site
from mmg_env.support.arrays import Ints
from mmg_env.tasks.sampling.bits import random_bits
from mmg_env.tasks.sampling.draw_cars import CarTables, draw_cars
from mmg_env.tasks.sampling.draw_series import SeriesTables, draw_series

INDEX_BITS = 53  # so that a day's index survives as a JSON number
MAX_DAY_INDEX = 2**INDEX_BITS - 1


class Tables(NamedTuple):
    """The laws of one split of a task, in the form that the kernels draw from."""

    cars: CarTables
    series: SeriesTables
    split: int
    dates: int  # how many days of real data the split has; 1 if it uses none


@entry_kernel
def pick_indices(seeds: Ints, days_begun: Ints, envs: Ints, indices: Ints) -> None:
    """Give each of these envs the next day in the sequence of its seed."""
    for env in envs:
        bits = random_bits(random_bits(seeds[env], 0), days_begun[env])
        indices[env] = bits >> np.uint64(64 - INDEX_BITS)
        days_begun[env] += 1


@entry_kernel
def draw_days(site: Site, tables: Tables, days: Days, work: Scratch, envs: Ints, indices: Ints) -> None:
    """Overwrite these envs' cars and series."""
    for env in envs:
        key, date = random_bits(np.uint64((tables.split << INDEX_BITS) | indices[env]), 0), indices[env] % tables.dates
        draw_cars(
            site, tables.cars, days.cars[env], work.indices[: days.microgrids.shape[3] + 1], date, random_bits(key, 0)
        )
        draw_series(tables.series, days.microgrids[env], days.series[env], date, key)
