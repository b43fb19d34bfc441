"""The unit in which the solvers count money, and its rounding errors."""

import numpy as np

from mmg_env import Day
from mmg_env.support.arrays import Floats


def money_unit(day: Day) -> float:
    """Objectives are divided by this, so that the solver's tolerances mean the same in every currency."""
    # Prices next to zero must not blow the other charges up past what the solver accepts.
    others = max(day.peak_price, day.overload_price * day.step_hours, day.wear_price)
    return max(float(np.abs(day.price).max()) * day.step_hours, 1e-4 * others) or 1.0


def without_noise(price: Floats, scale: float = 1.0) -> Floats:
    """Where a dual cancels the tariff, the rounding error must not pass for a price of either sign."""
    return np.where(np.abs(price) < 1e-12 * scale, 0.0, price)
