"""Randomness for drawing days.

NumPy may change its distributions between releases, so days come from a raw bit stream (Steele, Lea and
Flood's SplitMix64) and tables of quantiles.
"""

import numpy as np

from mmg_env.core.compiler.jit import inline_kernel
from mmg_env.tasks.quantiles import QUANTILE_BITS, QUANTILES


@inline_kernel
def random_bits(key: np.uint64, position: int) -> np.uint64:
    """Read a random stream at any position, without a state.

    Args:
        key: Names the stream. The bits of one stream can be the key of another.
        position: Where to read, from 0.

    Returns:
        64 bits. At one position, no two keys give the same.
    """
    bits = np.uint64(key) + (np.uint64(position) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def quantile_index(bits: np.uint64, number: int) -> np.uint64:
    """Take a uniform index into a table of quantiles from random bits.

    Args:
        bits: From `random_bits`. They hold five independent indices.
        number: Which of them, from 0 for the lowest bits to 4.

    Returns:
        An index below `QUANTILES`.
    """
    return (bits >> np.uint64(number * QUANTILE_BITS)) & np.uint64(QUANTILES - 1)


@inline_kernel
def to_thousandths(value: float) -> float:
    """Round down to whole watts or watt-hours, which keep day files short, and exact when read back.

    Args:
        value: In kW or kWh.

    Returns:
        The multiple of 0.001 below it. One that it misses only by rounding counts as reached.
    """
    return np.floor(value * 1000 + 1e-6) / 1000
