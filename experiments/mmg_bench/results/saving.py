"""Where the optimum's saving over `uncoordinated` comes from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmg_bench.results.comparison import BILLED_WEAR, Comparison
from mmg_env.support.arrays import Floats

_TOLERANCE = 1e-7  # of a day's objective. days.csv keeps ten digits.


class Saving(NamedTuple):
    """The bill of `uncoordinated` less that of `centralized`, term by term, in money on the mean day.

    A part is negative where the optimum pays more. The parts add up to the total.

    Attributes:
        total: Of the objective.
        energy: Of the cost of energy.
        peak: Of the charge for the peak. None if the prices that are known do not give the stored objectives.
        overload: Of the charge for overload. None when `peak` is.
        wear: Of the billed wear, at each day's own price.
        unmet: Of the charge for energy that cars lacked.
        carbon: Of the charge for carbon.
    """

    total: float
    energy: float
    peak: float | None
    overload: float | None
    wear: float
    unmet: float = 0.0
    carbon: float = 0.0


def parts_of(comparisons: Sequence[Comparison]) -> list[str]:
    """Name the parts of a `Saving` that are shown: `unmet` and `carbon` only if one of these comparisons bills them."""
    parts = ["energy", "peak", "overload", "wear"]
    if any(comparison.setting.unmet_price for comparison in comparisons):
        parts.append("unmet")
    if any(comparison.setting.carbon_price for comparison in comparisons):
        parts.append("carbon")
    return parts


def saving_of(comparison: Comparison) -> Saving:
    """Split the optimum's saving into the terms of the bill.

    Args:
        comparison: Any comparison.

    Returns:
        The means over its days.
    """
    uncoordinated = comparison["uncoordinated"]
    centralized = comparison["centralized"]

    def saved(figure: str) -> Floats:
        return uncoordinated.by_seed(figure)[0] - centralized.by_seed(figure)[0]

    total = saved("objective")
    energy = saved("cost")
    wear = saved(BILLED_WEAR) if comparison.bills_wear else np.zeros_like(total)
    setting = comparison.setting
    unmet = setting.unmet_price * saved("unmet_kwh") if setting.unmet_price else np.zeros_like(total)
    carbon = setting.carbon_price * saved("carbon_kg") if setting.carbon_price else np.zeros_like(total)
    saving = Saving(
        total=float(total.mean()),
        energy=float(energy.mean()),
        peak=None,
        overload=None,
        wear=float(wear.mean()),
        unmet=float(unmet.mean()),
        carbon=float(carbon.mean()),
    )

    if setting.peak_price is None or setting.overload_price is None:
        return saving
    peak = setting.peak_price * saved("peak_kw")
    overload = setting.overload_price * saved("overload_kwh")
    unexplained = total - (energy + peak + overload + wear + unmet + carbon)
    scale = max(np.abs(uncoordinated.by_seed("objective")).max(), np.abs(total).max(), 1.0)
    if np.abs(unexplained).max() > _TOLERANCE * scale:
        return saving
    return saving._replace(peak=float(peak.mean()), overload=float(overload.mean()))
