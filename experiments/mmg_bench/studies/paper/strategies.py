"""The paper's strategies over its scenarios: with pooled batteries, as it has them, and car by car."""

from dataclasses import dataclass

import numpy as np

from mmg_baselines import solve
from mmg_baselines.controllers.whole_day.capacity import deliverable_capacity
from mmg_baselines.models.first_stage import pooled_plan
from mmg_bench.studies.paper.study import Study
from mmg_env.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Strategy:
    study: Study
    fleet_kw: Floats  # (scenarios, microgrids, steps)

    @property
    def total_kw(self) -> Floats:
        """The exchange with the main grid: (scenarios, steps)."""
        return (self.study.scenarios.net_load_kw + self.fleet_kw).sum(axis=1)

    @property
    def mean_kw(self) -> Floats:
        return self.study.probability @ self.total_kw

    @property
    def spread_kw(self) -> float:
        """The standard deviation of the mean exchange over the day."""
        return float(self.mean_kw.std(ddof=1))

    @property
    def mean_cost(self) -> float:
        return self._cost(self.mean_kw)

    @property
    def worst_cost(self) -> float:
        return self._cost(self.total_kw[self.study.worst])

    @property
    def mean_peak_kw(self) -> float:
        return float(self.study.probability @ np.abs(self.total_kw).max(axis=1))

    @property
    def worst_peak_kw(self) -> float:
        return float(np.abs(self.total_kw).max())

    def _cost(self, total_kw: Floats) -> float:
        return float(total_kw @ self.study.site.price * self.study.site.step_hours)


def pooled_strategies(study: Study) -> dict[str, Strategy]:
    prices = {"centralized": None, "dual-price": study.updated.price, "tou": study.site.price}
    plans = {name: pooled_plan(study.site, study.scenarios, price) for name, price in prices.items()}
    return {"uncoordinated": _day_by_day(study, "uncoordinated")} | {
        name: Strategy(study, plan.fleet_kw) for name, plan in plans.items()
    }


def car_strategies(study: Study) -> dict[str, Strategy]:
    return {
        "uncoordinated": _day_by_day(study, "uncoordinated"),
        "centralized": Strategy(study, deliverable_capacity(study.days, study.probability).fleet_kw),
        "dual-price": _day_by_day(study, "dual-price", study.updated.price),
        "tou": _day_by_day(study, "tou"),
    }


def _day_by_day(study: Study, name: str, price: Floats | None = None) -> Strategy:
    return Strategy(study, np.array([day.fleet_kw(solve(day, name, price=price).power_kw) for day in study.days]))
