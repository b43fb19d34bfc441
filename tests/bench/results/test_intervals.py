import numpy as np
import pytest
from scipy import stats

from mmg_bench.results.intervals import errors_of, interval_of
from support import close_to

TRIALS = 1_000


def savings(generator, seeds, days, seed_spread):
    """Days of unequal worth, with skewed luck that all seeds share. The true score is 0.9."""
    possible = generator.lognormal(0, 0.5, days)
    luck = 0.04 * (1 - generator.exponential(size=days)) + 0.05 * generator.normal(size=(seeds, days))
    return possible * (0.9 + seed_spread * generator.normal(size=(seeds, 1)) + luck), possible


@pytest.mark.parametrize(
    ("seeds", "days", "seed_spread"),
    [(1, 200, 0), (1, 20, 0), (3, 200, 0), (3, 200, 0.004), (3, 200, 0.02), (5, 200, 0.004), (5, 200, 0.02)],
)
def test_intervals_cover_the_true_score_about_95_percent_of_the_time(seeds, days, seed_spread):
    generator, covered = np.random.default_rng(1), 0
    for _ in range(TRIALS):
        saved, possible = savings(generator, seeds, days, seed_spread)
        low, high = interval_of(saved.mean() / possible.mean(), errors_of(saved, "method", possible))
        covered += low <= 0.9 <= high
    assert (0.93 if days == 200 else 0.91) <= covered / TRIALS <= 0.975


def test_paired_intervals_cover_the_true_difference_and_are_narrower():
    generator, covered = np.random.default_rng(2), 0
    for _ in range(TRIALS):
        one, possible = savings(generator, 1, 200, 0)
        other = one - possible * generator.normal(0.01, 0.01, 200) + possible * generator.normal(0, 0.001, (5, 1))
        errors = errors_of(one, "one", possible)
        low, high = interval_of((one - other).mean() / possible.mean(), errors - errors_of(other, "other", possible))
        covered += low <= 0.01 <= high
    assert 0.93 <= covered / TRIALS <= 0.975
    assert high - low < np.ptp(interval_of(0.9, errors)) / 2


@pytest.mark.parametrize("days", [200, 5_001])
def test_one_seed_gives_what_scipy_gives(days):
    values = np.random.default_rng(3).normal(5, 2, days)
    theirs = stats.bootstrap((values,), np.mean, n_resamples=2_000, random_state=0).confidence_interval
    assert np.ptp(interval_of(values.mean(), errors_of(values[None], ""))) / np.ptp(theirs) == close_to(1, 0.08)
