"""Means of a series over other steps than its own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmg_env.readers.intervals import Intervals


@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=30), st.integers(1, 40))
def test_resampling_keeps_energy(values, steps):
    intervals = Intervals(1.7e9 + 900.0 * np.arange(len(values)), np.full(len(values), 900.0), np.array(values))
    means = intervals.means(1.7e9 + np.linspace(0, 900 * len(values), steps + 1))
    assert means.mean() == pytest.approx(np.mean(values), abs=1e-4)
