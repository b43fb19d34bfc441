"""What a controller returns for a day."""

import math
from dataclasses import dataclass, field
from typing import Any

from mmg_baselines.money import money_unit
from mmg_env import Day, Outcome, account
from mmg_env.errors import SolverError
from mmg_env.support.arrays import Floats

GAP_TOLERANCE = 1e-7  # relative: a plan this close to its bound is optimal


@dataclass(frozen=True, eq=False)
class Solution:
    power_kw: Floats = field(repr=False)  # (vehicles, steps)
    outcome: Outcome
    bound: float | None = None  # no plan for the day has a lower objective
    optimal: bool = False  # whether the plan meets that bound
    details: dict[str, Any] = field(default_factory=dict)  # the controller's own figures


def solution_of(day: Day, power_kw: Floats, bound: float | None = None, **details: Any) -> Solution:
    outcome = account(day, power_kw)
    if bound is None or bound == -math.inf:
        return Solution(power_kw, outcome, details=details)
    gap = (outcome.objective - bound) / max(abs(outcome.objective), money_unit(day))
    if gap < -1e-5:
        raise SolverError(f"the solver's bound {bound} lies above its own plan's {outcome.objective}.")
    return Solution(power_kw, outcome, min(float(bound), outcome.objective), bool(gap <= GAP_TOLERANCE), details)
