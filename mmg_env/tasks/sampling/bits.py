"""Randomness for drawing days.

NumPy may change its distributions between releases, so days come from a raw bit stream (Steele, Lea and
Flood's SplitMix64) and tables of quantiles.
"""

import numpy as np

from mmg_env.core.compiler.jit import inline_kernel

QUANTILE_BITS = 12
QUANTILES = 2**QUANTILE_BITS


@inline_kernel
def random_bits(key: np.uint64, position: int) -> np.uint64:
    """The 64 bits at a position of a key's stream. For one position, no two keys give the same."""
    bits = np.uint64(key) + (np.uint64(position) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def slice_of(bits: np.uint64, number: int) -> np.uint64:
    """An index into a table of quantiles. The bits hold five."""
    return (bits >> np.uint64(number * QUANTILE_BITS)) & np.uint64(QUANTILES - 1)


@inline_kernel
def to_thousandths(value: float) -> float:
    """Whole watts and watt-hours keep day files short, and exact when read back."""
    return np.floor(value * 1000 + 1e-6) / 1000
