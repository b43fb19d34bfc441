"""What a controller returns for a day."""

from dataclasses import dataclass, field
from typing import Any

from mmg_env import Day, Outcome, account
from mmg_env.arrays import Floats
from mmg_env.errors import SolverError

GAP_TOLERANCE = 1e-7  # relative: a plan this close to its bound is optimal


@dataclass(frozen=True, eq=False)
class Solution:
    power_kw: Floats = field(repr=False)  # (vehicles, steps)
    outcome: Outcome
    bound: float | None = None  # no plan for the day has a lower objective
    details: dict[str, Any] = field(default_factory=dict)  # the controller's own figures

    @property
    def optimal(self) -> bool:
        """Whether the bound proves that no plan has a lower objective."""
        return self.bound is not None and closes_gap(self.outcome.objective, self.bound)


def closes_gap(value: float, bound: float) -> bool:
    return value - bound <= GAP_TOLERANCE * max(abs(value), 1.0)


def solution_of(day: Day, power_kw: Floats, bound: float | None = None, **details: Any) -> Solution:
    outcome = account(day, power_kw)
    if bound is not None:
        if bound - outcome.objective > 1e-5 * max(abs(bound), 1.0):
            raise SolverError(f"the solver's bound {bound} lies above its own plan's {outcome.objective}.")
        bound = min(bound, outcome.objective)
    return Solution(power_kw, outcome, bound, details)
