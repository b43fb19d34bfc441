"""The unit in which the solvers count money, and its rounding errors."""

import numpy as np

from mmg_env.day.bill import Bill
from mmg_env.support.arrays import Floats


def money_unit(bill: Bill) -> float:
    """The amount by which objectives are divided, so that a solver's tolerances mean the same in every currency.

    Args:
        bill: The day's bill.

    Returns:
        As a rule, what a kW costs in the dearest step.
    """
    dearest_step = float(np.abs(bill.price).max()) * bill.step_hours
    hinge_prices = (float(np.asarray(hinge.price).max()) * bill.step_hours for hinge in bill.hinges)
    # Prices next to zero must not blow the other charges up past what the solver accepts.
    per_vehicle = max(bill.wear_per_kwh, bill.unmet_price) * bill.step_hours
    dearest_other = max(bill.peak_price, bill.cycle_price, per_vehicle, *hinge_prices)
    return max(dearest_step, 1e-4 * dearest_other) or 1.0


def without_noise(price: Floats, scale: float = 1.0) -> Floats:
    """Round to zero where a dual cancels the tariff, so that the error does not pass for a price of either sign.

    Args:
        price: The tariff plus the duals, of any shape.
        scale: The size of an ordinary price.

    Returns:
        The price, of the same shape.
    """
    return np.where(np.abs(price) < 1e-12 * scale, 0.0, price)
