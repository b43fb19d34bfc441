"""95% bootstrap intervals over days and training seeds. docs/leaderboard.md gives the method and its coverage."""

import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mmg_env.support.arrays import Floats

LEVEL = 0.95
RESAMPLES = 4_000
_MOST_RESAMPLED_DAYS = 2_000  # more days are resampled in blocks, or the weights would fill the memory


class Interval(NamedTuple):
    """A 95% confidence interval.

    Attributes:
        low: Its lower end.
        high: Its upper end.
    """

    low: float
    high: float


def errors_of(values: Floats, name: str, per: Floats | None = None) -> Floats:
    """Draw bootstrap errors of the estimate `mean(values) / mean(per)`.

    An error is `(weights @ (values by day - estimate * per) + t * spread of the seeds' mean) / mean(per)`, with
    `weights` a resample of the days and `t` from Student's law. All calls with as many days resample the same days,
    so the errors of two controllers pair up.

    Args:
        values: (seeds, days), with at least two days.
        name: The controller's. Two controllers' seeds have nothing in common, so each name has its own draws of `t`.
        per: The denominator of a ratio, (days,). Without it the estimate is a plain mean.

    Returns:
        The errors: (RESAMPLES,).
    """
    seeds, days = values.shape
    per = np.ones(days) if per is None else per
    estimate = values.mean() / per.mean()
    # Linear in the days, so that a resample whose days leave nothing to save cannot divide by zero.
    residuals = values.mean(axis=0) - estimate * per
    errors = _day_weights(min(days, _MOST_RESAMPLED_DAYS)) @ _in_blocks(residuals)
    if seeds > 1:
        # Resampling three seeds would show far too little spread, so they are drawn from Student's t.
        generator = np.random.default_rng(zlib.crc32(name.encode(errors="replace")))
        standard_error = np.sqrt(_variance_of_seeds(values) / seeds)
        errors = errors + generator.standard_t(seeds - 1, RESAMPLES) * standard_error
    return errors / per.mean()


def interval_of(estimate: float, errors: Floats, lowest: float = -np.inf, highest: float = np.inf) -> Interval:
    """Put the middle 95% of the errors around an estimate.

    Args:
        estimate: The estimate.
        errors: From `errors_of`, or the difference of two such.
        lowest: The least that the quantity can be.
        highest: The most that it can be.

    Returns:
        The interval, cut at those limits unless the estimate itself is beyond them.
    """
    ends = estimate + np.quantile(errors, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    low, high = ends.clip(min(lowest, estimate), max(highest, estimate)).tolist()
    return Interval(low, high)


@lru_cache(maxsize=4)
def _day_weights(days: int) -> Floats:
    """Each resample's share of each day: (RESAMPLES, days)."""
    generator = np.random.default_rng(0)
    shares = generator.multinomial(days, np.full(days, 1 / days), RESAMPLES) / days
    # Few days hide some spread, so the shares are widened as Student's t widens the normal law.
    widening = np.sqrt(days / generator.chisquare(days - 1, (RESAMPLES, 1)))
    return shares * widening


def _in_blocks(residuals: Floats) -> Floats:
    """Sums over blocks of neighbouring days, scaled to keep the mean."""
    days = len(residuals)
    blocks = min(days, _MOST_RESAMPLED_DAYS)
    first_days = np.arange(blocks) * days // blocks
    return np.add.reduceat(residuals, first_days) * blocks / days


def _variance_of_seeds(values: Floats) -> float:
    """Between the seeds' means, less the day-to-day noise in those, which the days' resampling already holds."""
    seeds, days = values.shape
    seed_means = values.mean(axis=1)
    noise = values - values.mean(axis=0) - seed_means[:, None] + values.mean()
    noise_in_a_mean = (noise**2).sum() / ((seeds - 1) * (days - 1) * days)
    return max(float(seed_means.var(ddof=1) - noise_in_a_mean), 0.0)
