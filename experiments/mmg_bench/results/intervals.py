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
    low: float
    high: float


def errors_of(values: Floats, name: str, per: Floats | None = None) -> Floats:
    """Bootstrap errors of the mean of `values`, (seeds, days), or of its ratio to the mean of `per`, (days,).

    All calls with as many days resample the same days, so the errors of two controllers pair up. Their seeds have
    nothing in common, so each `name` has a stream of its own for those.
    """
    seeds, days = values.shape
    per = np.ones(days) if per is None else per
    estimate = values.mean() / per.mean()
    # Linear in the days, so that a resample whose days leave nothing to save cannot divide by zero.
    errors = _day_weights(min(days, _MOST_RESAMPLED_DAYS)) @ _in_blocks(values.mean(axis=0) - estimate * per)
    if seeds > 1:
        # Resampling three seeds would show far too little spread, so they are drawn from Student's t.
        draws = np.random.default_rng(zlib.crc32(name.encode(errors="replace"))).standard_t(seeds - 1, RESAMPLES)
        errors = errors + draws * np.sqrt(_variance_of_seeds(values) / seeds)
    return errors / per.mean()


def interval_of(estimate: float, errors: Floats, lowest: float = -np.inf, highest: float = np.inf) -> Interval:
    ends = estimate + np.quantile(errors, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Interval(*ends.clip(min(lowest, estimate), max(highest, estimate)).tolist())


@lru_cache(maxsize=4)
def _day_weights(days: int) -> Floats:
    """Each resample's share of each day, widened as Student's t widens the normal law: few days hide some spread."""
    generator = np.random.default_rng(0)
    counts = generator.multinomial(days, np.full(days, 1 / days), RESAMPLES)
    return counts / days * np.sqrt(days / generator.chisquare(days - 1, (RESAMPLES, 1)))


def _in_blocks(residuals: Floats) -> Floats:
    blocks = min(len(residuals), _MOST_RESAMPLED_DAYS)
    return np.add.reduceat(residuals, np.arange(blocks) * len(residuals) // blocks) * blocks / len(residuals)


def _variance_of_seeds(values: Floats) -> float:
    """Between the seeds' means, less the day-to-day noise in those, which the days' resampling already holds."""
    seeds, days = values.shape
    noise = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    return max(float(values.mean(axis=1).var(ddof=1) - (noise**2).sum() / ((seeds - 1) * (days - 1) * days)), 0.0)
