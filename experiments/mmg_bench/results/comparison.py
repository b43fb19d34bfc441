"""What a controller came to over a set of days, and how sure that is."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mmg_bench.results.intervals import Interval, errors_of, interval_of
from mmg_env import Day
from mmg_env.accounting import FIGURES
from mmg_env.support.arrays import Floats

ANCHORS = ("centralized", "uncoordinated")  # every score needs both


class Curve(NamedTuple):
    steps: list[int]  # of training, at each checkpoint
    objective: list[list[float]]  # (seeds, checkpoints): the mean over the validation days


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    knows: str
    score: float | None  # 1 is the optimum and 0 is `uncoordinated`; None if those two are the same
    days: pd.DataFrame = field(repr=False)  # a row for each day, or each seed and day: its index and its figures
    exchange_kw: Floats = field(repr=False)  # (rows of `days`, steps): the total exchange
    intervals: dict[str, Interval] = field(default_factory=dict, repr=False)  # 95%, of the score and of each mean
    decision_ms: float | None = field(default=None, repr=False)  # the median time for a whole day
    schedule_kw: Floats | None = field(default=None, repr=False)  # (cars, steps): some cars' power on day 0
    curve: Curve | None = field(default=None, repr=False)

    @property
    def means(self) -> dict[str, float]:
        """Each figure's mean over the days and seeds. Cycles are totals over the vehicles."""
        return {name: float(self.days[name].mean()) for name in self.days if name not in ("day", "seed")}

    @property
    def worst_peak_kw(self) -> float:
        return float(self.days["peak_kw"].max())

    @property
    def day_count(self) -> int:
        return self.days["day"].nunique()

    @property
    def seed_count(self) -> int:
        return len(self.days) // self.day_count

    def by_seed(self, figure: str) -> Floats:
        """(seeds, days)."""
        return self.days[figure].to_numpy(np.float64).reshape(-1, self.day_count)


class Setting(NamedTuple):
    """What a report needs to know of the days."""

    currency: str
    wear_price: float
    vehicles: float  # on the mean day
    times: list[str]  # at each step's start, and at the day's end
    mean_price: list[float]
    first_price: list[float]  # of day 0

    @staticmethod
    def of(site: Day, prices: list[list[float]], vehicles: float) -> "Setting":
        times = [site.clock(step) for step in range(site.steps + 1)]
        return Setting(site.currency, site.wear_price, vehicles, times, np.mean(prices, axis=0).tolist(), prices[0])


class Difference(NamedTuple):
    """One controller's score less another's, on the days that both ran."""

    first: str
    second: str
    days: int
    score: float
    interval: Interval | None


@dataclass(frozen=True, eq=False)
class Comparison:
    task: str
    split: str
    setting: Setting
    results: list[Result]
    unproven_days: int  # those on which the score is measured from a bound, for want of a proven optimum
    optimum_gap: float  # from `centralized`'s objective down to its bound, on the mean day
    left_out: tuple[str, ...] = ()  # standard baselines that are too slow for days of this size
    failures: dict[str, str] = field(default_factory=dict)  # by controller: the day, the step and the cause
    validation: dict[str, float] = field(default_factory=dict)  # baselines' mean objective on the curves' days
    versions: dict[str, str] = field(default_factory=dict)
    network: dict[str, Any] | None = None  # the terms of the AC check, if there was one

    @property
    def day_count(self) -> int:
        return self["centralized"].day_count

    def __getitem__(self, name: str) -> Result:
        return next(result for result in self.results if result.name == name)

    def ranked(self) -> list[Result]:
        return sorted(self.results, key=lambda result: (-round(result.score or 0.0, 6), result.name))

    def scored(self) -> "Comparison":
        """With each result's score and intervals."""
        return replace(self, results=[self._scored(result) for result in self.results])

    def differences(self) -> list[Difference]:
        """Of every pair, the better one first."""
        found = []
        for first, second in combinations(self.ranked(), 2):
            days = min(first.day_count, second.day_count)
            (one, one_errors), (other, other_errors) = self._score(first, days), self._score(second, days)
            if one is not None and other is not None:
                interval = interval_of(one - other, one_errors - other_errors) if days > 1 else None
                found.append(Difference(first.name, second.name, days, one - other, interval))
        return found

    def _scored(self, result: Result) -> Result:
        (value, errors), intervals = self._score(result, result.day_count), {}
        if result.day_count > 1:
            intervals = {} if value is None else {"score": interval_of(value, errors, highest=1.0)}
            for figure in FIGURES:
                values, lowest = result.by_seed(figure), -np.inf if figure in ("cost", "objective") else 0.0
                intervals[figure] = interval_of(values.mean(), errors_of(values, result.name), lowest)
        return replace(result, score=value, intervals=intervals)

    def _score(self, result: Result, days: int) -> tuple[float | None, Floats]:
        """On the first `days` days, with its bootstrap errors."""
        worst, best = self["uncoordinated"].by_seed("objective")[0, :days], self["centralized"].by_seed("optimum")
        objective = result.by_seed("objective")[:, :days]
        value = score(objective.mean(axis=0).sum(), worst.sum(), best[0, :days].sum())
        if value is None or days == 1:
            return value, np.zeros(1)
        return value, errors_of(worst - objective, result.name, per=worst - best[0, :days])


def score(objective: float, uncoordinated: float, optimum: float) -> float | None:
    """The share of the possible saving that was made, on objectives summed over the same days."""
    possible = uncoordinated - optimum
    return float((uncoordinated - objective) / possible) if possible > 1e-9 * max(abs(optimum), 1.0) else None
