"""A probability law as a table of equally likely values, from which a draw is one random index."""

import numpy as np

from mmg_env.support.arrays import Floats

# The drawing kernels have these two compiled in.
QUANTILE_BITS = 12
QUANTILES = 2**QUANTILE_BITS


def quantiles(values: Floats, density: Floats) -> Floats:
    """Tabulate a law: entry i is its quantile at (i + 0.5) / QUANTILES.

    Args:
        values: Rising points, (points,).
        density: The probability around each point, up to a common factor, (points,).

    Returns:
        The middle value of each of the equally likely slices, (QUANTILES,).
    """
    share_below = (np.cumsum(density) - density / 2) / density.sum()
    middles = (np.arange(QUANTILES) + 0.5) / QUANTILES
    # Rounded, so that the last bits of another machine's exp and log change no day.
    return np.interp(middles, share_below, values).round(6)


def normal_quantiles() -> Floats:
    """The table of the standard normal law, (QUANTILES,)."""
    values = np.linspace(-7, 7, 14_001)
    return quantiles(values, np.exp(-(values**2) / 2))
