"""The law of drivers who state their departure: a Gaussian copula over the arrival, stay, overstay and energy.

scores = mixing @ four independent standard normals
value  = the law's quantile at the normal probability of its score
"""

import math
from typing import NamedTuple

import numpy as np

from mmg_env.support.arrays import Floats
from mmg_env.tasks.driving_config import DRIVER_RANGES, Drivers
from mmg_env.tasks.quantiles import QUANTILES, normal_quantiles


class Visits(NamedTuple):
    """Drivers' values, before any site's day cuts them or rounds them to steps. `Drivers` explains each."""

    arrival_hour: Floats
    stay_hours: Floats
    overstay_hours: Floats
    energy_kwh: Floats


def mixing(drivers: Drivers) -> Floats:
    """The Cholesky factor of the correlations, (4, 4). It is rounded, so that every machine draws the same days."""
    return np.linalg.cholesky(drivers.correlations.matrix()).round(6).astype(np.float64)


def visits_at(drivers: Drivers, scores: Floats) -> Visits:
    """Turn normal scores into values.

    Args:
        drivers: The law.
        scores: A row for each field of `Visits`, (4, count).

    Returns:
        The values, rounded so that every machine draws the same days.
    """
    shares = (1 + np.vectorize(math.erf)(scores / math.sqrt(2))) / 2
    laws = (getattr(drivers, name) for name in DRIVER_RANGES)
    return Visits(*(law.at(share).round(6) for law, share in zip(laws, shares, strict=True)))


def sampled_visits(drivers: Drivers, count: int) -> Visits:
    """Sample a law. Every call gives the same visits.

    Args:
        drivers: The law.
        count: How many to draw.

    Returns:
        Their values, each (count,).
    """
    picks = np.random.PCG64(0).random_raw((len(DRIVER_RANGES), count)) % QUANTILES
    return visits_at(drivers, mixing(drivers) @ normal_quantiles()[picks])
