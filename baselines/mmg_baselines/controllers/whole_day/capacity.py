"""A transformer capacity that the cars can keep: Pb-1's scenario problem over per-vehicle plans."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mmg_baselines.controllers.whole_day.centralized import centralized
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.models.scenarios import check_probabilities
from mmg_baselines.solvers.fleet_columns.fleets import side_by_side
from mmg_baselines.solvers.fleet_columns.optimum import generate_columns
from mmg_env import Day
from mmg_env.errors import SolverError
from mmg_env.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class CapacityPlan:
    capacity_kw: float
    expected_cost: float
    objective: float  # eq. (5), with the expected overload charge and without wear
    bound: float
    fleet_kw: Floats = field(repr=False)  # (scenarios, microgrids, steps)


def deliverable_capacity(days: Sequence[Day], probability: Floats) -> CapacityPlan:
    """The least expected cost plus the price of one peak for all these days, which share a site and its prices."""
    check_probabilities(probability, len(days))
    site = days[0]
    joined, scenario = side_by_side(list(days))
    mixed = generate_columns(joined, NO_DEADLINE, scenario, probability[scenario])
    fleet_kw = joined.fleet_kw(mixed.power_kw).reshape(len(days), *site.load_kw.shape)
    exchange_kw = joined.net_load_kw.reshape(fleet_kw.shape) + fleet_kw
    capacity_kw = float(np.abs(exchange_kw.sum(axis=1)).max())
    cost = float(probability @ exchange_kw.sum(axis=1) @ site.price * site.step_hours)
    overload_kwh = (np.abs(exchange_kw) - site.line_limit_kw[:, None]).clip(min=0).sum(axis=(1, 2)) * site.step_hours
    objective = cost + site.peak_price * capacity_kw + site.overload_price * float(probability @ overload_kwh)
    return CapacityPlan(capacity_kw, cost, objective, min(mixed.bound, objective), fleet_kw)


def least_peak_kw(day: Day) -> float:
    """The lowest peak that the cars can keep on a day, whatever it costs."""
    solution = centralized(replace(day, price=0 * day.price, peak_price=1.0, overload_price=0.0, wear_price=0.0))
    if not solution.optimal:
        raise SolverError("HiGHS did not prove the day's least peak.")
    return solution.outcome.peak_kw
