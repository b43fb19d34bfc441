"""What a controller came to over a set of days."""

from dataclasses import dataclass, field

import pandas as pd

from mmg_baselines import Solution
from mmg_env import Day
from mmg_env.accounting import FIGURES
from mmg_env.arrays import Floats


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    knows: str
    score: float | None  # 1 is the optimum and 0 is `uncoordinated`; None if those two are the same
    days: pd.DataFrame = field(repr=False)  # a row for each day: its index and its figures
    exchange_kw: Floats = field(repr=False)  # (days, steps): the total exchange

    @property
    def means(self) -> dict[str, float]:
        """Each figure's mean over the days. Cycles are totals over the vehicles."""
        return {name: float(self.days[name].mean()) for name in self.days if name != "day"}

    @property
    def worst_peak_kw(self) -> float:
        return float(self.days["peak_kw"].max())


@dataclass(frozen=True, eq=False)
class Comparison:
    task: str
    split: str
    site: Day  # what the days share
    results: list[Result]
    price: Floats  # (steps,): the mean over the days
    vehicles: float  # on the mean day
    unproven_days: int  # those on which the score is measured from a bound, for want of a proven optimum
    optimum_gap: float  # from `centralized`'s objective down to its bound, on the mean day
    left_out: tuple[str, ...] = ()  # standard baselines that are too slow for days of this size

    @property
    def day_count(self) -> int:
        return len(self.results[0].days)


def score(objective: float, uncoordinated: float, optimum: float) -> float | None:
    """The share of the possible saving that was made, on objectives summed over the same days."""
    possible = uncoordinated - optimum
    return (uncoordinated - objective) / possible if possible > 1e-9 * max(abs(optimum), 1.0) else None


def figures_of(solution: Solution) -> dict[str, float]:
    """A day's row: the figures that every controller has, then this one's own numbers."""
    own = {name: value for name, value in solution.details.items() if isinstance(value, int | float)}
    bound = {} if solution.bound is None else {"bound": solution.bound}
    return {name: getattr(solution.outcome, name) for name in FIGURES} | bound | own
