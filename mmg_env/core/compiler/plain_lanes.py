"""The functions of `lanes` in NumPy, for `NUMBA_DISABLE_JIT=1`. Eight lanes are an array of eight."""

import numpy as np
from numpy.typing import ArrayLike

from mmg_env.support.arrays import Bools, Floats

WIDTH = 8


def load(row: Floats, first: int) -> Floats:
    """`row[first : first + WIDTH]`. It is a copy, or `+=` on it would write to the row."""
    return row[first : first + WIDTH].copy()


def store(row: Floats, first: int, lanes: Floats) -> None:
    """`row[first : first + WIDTH] = lanes`."""
    row[first : first + WIDTH] = lanes


def zeros() -> Floats:
    """Eight zeros."""
    return np.zeros(WIDTH)


def where(condition: Bools, if_true: ArrayLike, if_false: ArrayLike) -> Floats:
    """In each lane, `if_true` where the condition holds and `if_false` elsewhere."""
    return np.where(condition, _spread(if_true), _spread(if_false))


def minimum(one: ArrayLike, other: ArrayLike) -> Floats:
    """The smaller of the two in each lane."""
    return np.minimum(_spread(one), other)


def maximum(one: ArrayLike, other: ArrayLike) -> Floats:
    """The larger of the two in each lane."""
    return np.maximum(_spread(one), other)


def total(lanes: ArrayLike) -> float:
    """The sum of the eight lanes, in the order of the compiled one: the upper half onto the lower, three times."""
    sums = _spread(lanes)
    for half in (4, 2, 1):
        sums = sums[:half] + sums[half:]
    return sums[0]


def any_lane(truths: Bools) -> bool:
    """Whether any of the eight lanes is true."""
    return bool(truths.any())


def _spread(value: ArrayLike) -> Floats:
    """A plain number stands for eight of itself."""
    return np.full(WIDTH, value, np.float64)
