"""The paper's strategies over its scenarios: with pooled batteries, as it has them, and car by car."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmg_baselines import solve
from mmg_baselines.controllers.whole_day.capacity import deliverable_capacity
from mmg_baselines.models.first_stage import pooled_plan
from mmg_bench.studies.paper.study import Study
from mmg_env.accounting import Outcome, account_fleets
from mmg_env.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Strategy:
    """What the fleets do in every scenario, and what that comes to. Means are weighted by probability.

    Attributes:
        study: The scenarios.
        fleet_kw: Each fleet's power, (scenarios, microgrids, steps). Positive charges.
    """

    study: Study
    fleet_kw: Floats

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """Each scenario's bill."""
        return [account_fleets(day, fleet_kw) for day, fleet_kw in zip(self.study.days, self.fleet_kw, strict=True)]

    @property
    def total_kw(self) -> Floats:
        """The site's exchange with the grid, (scenarios, steps)."""
        return np.array([outcome.exchange_kw.sum(axis=0) for outcome in self.outcomes])

    @property
    def mean_kw(self) -> Floats:
        """The mean of `total_kw`, (steps,)."""
        return self.study.probability @ self.total_kw

    @property
    def spread_kw(self) -> float:
        """The standard deviation of `mean_kw` over the day."""
        return float(self.mean_kw.std(ddof=1))

    @property
    def mean_cost(self) -> float:
        """The mean energy cost under the tariff."""
        return float(self.study.probability @ [outcome.cost for outcome in self.outcomes])

    @property
    def worst_cost(self) -> float:
        """The energy cost in the scenario `study.worst`."""
        return self.outcomes[self.study.worst].cost

    @property
    def mean_peak_kw(self) -> float:
        """The mean of the scenarios' peaks."""
        return float(self.study.probability @ [outcome.peak_kw for outcome in self.outcomes])

    @property
    def worst_peak_kw(self) -> float:
        """The highest peak of any scenario, which is the capacity that the strategy needs."""
        return max(outcome.peak_kw for outcome in self.outcomes)


def pooled_strategies(study: Study) -> dict[str, Strategy]:
    """Plan as the paper does, with each fleet as one battery.

    Args:
        study: The scenarios.

    Returns:
        `uncoordinated`, which is always car by car, and `centralized`, `dual-price` and `tou`.
    """

    def pooled(price: Floats | None) -> Strategy:
        return Strategy(study, pooled_plan(study.template, study.scenarios, price).fleet_kw)

    return {
        "uncoordinated": _day_by_day(study, "uncoordinated"),
        "centralized": pooled(price=None),
        "dual-price": pooled(study.updated.price),
        "tou": pooled(study.template.price),
    }


def car_strategies(study: Study) -> dict[str, Strategy]:
    """Plan for every car, so that each plan can be followed.

    Args:
        study: The scenarios.

    Returns:
        The same four strategies as `pooled_strategies`.
    """
    return {
        "uncoordinated": _day_by_day(study, "uncoordinated"),
        "centralized": Strategy(study, deliverable_capacity(study.days, study.probability).fleet_kw),
        "dual-price": _day_by_day(study, "dual-price", study.updated.price),
        "tou": _day_by_day(study, "tou"),
    }


def _day_by_day(study: Study, controller: str, price: Floats | None = None) -> Strategy:
    fleet_kw = [day.fleet_kw(solve(day, controller, price=price).power_kw) for day in study.days]
    return Strategy(study, np.array(fleet_kw))
