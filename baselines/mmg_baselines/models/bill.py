"""What the grid charges for an exchange, and what a fleet misses of a target."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from mmg_env import Day
from mmg_env.support.arrays import Floats


class Term(NamedTuple):
    """A quantity to minimise, with the constraints that define it."""

    value: cp.Expression
    constraints: list[cp.Constraint]


def energy_cost(exchange_kw: cp.Expression, price: Floats, step_hours: float) -> cp.Expression:
    """The first term of eq. (5), for an exchange with the steps on its last axis."""
    return cp.sum(exchange_kw @ price) * step_hours


def transformer_peak(total_kw: cp.Expression) -> Term:
    """Eq. (11): -peak <= total exchange <= peak. The import side's constraint comes first."""
    peak_kw = cp.Variable()
    return Term(peak_kw, [total_kw <= peak_kw, -total_kw <= peak_kw])


def line_overload(exchange_kw: cp.Expression, limit_kw: Floats, hours: Floats | float) -> Term:
    """Eq. (10), priced: the energy beyond each row's limit, with `hours` as the weight of a row's step."""
    limited = np.flatnonzero(np.isfinite(limit_kw))
    if not len(limited):
        return Term(cp.Constant(0.0), [])
    excess_kw = cp.Variable((len(limited), exchange_kw.shape[1]))
    allowed_kw = excess_kw + np.broadcast_to(limit_kw[limited, None], excess_kw.shape)
    constraints = [exchange_kw[limited] <= allowed_kw, -exchange_kw[limited] <= allowed_kw, excess_kw >= 0]
    return Term(cp.sum(np.broadcast_to(hours, limit_kw.shape)[limited] @ excess_kw), constraints)


def local_bill(day: Day, fleet_kw: cp.Expression) -> Term:
    """Cost and overload: all that a microgrid pays by itself."""
    exchange_kw = day.net_load_kw + fleet_kw  # eq. (6)
    overload = line_overload(exchange_kw, day.line_limit_kw, day.step_hours)
    cost = energy_cost(exchange_kw, day.price, day.step_hours)
    return Term(cost + day.overload_price * overload.value, overload.constraints)


def site_bill(day: Day, fleet_kw: cp.Expression) -> Term:
    """Eq. (45) with priced line limits: the objective, but for wear."""
    local = local_bill(day, fleet_kw)
    peak = transformer_peak(cp.sum(day.net_load_kw + fleet_kw, axis=0))
    return Term(local.value + day.peak_price * peak.value, local.constraints + peak.constraints)


def undelivered(fleet_kw: cp.Expression, target_kw: Floats, step_hours: float) -> Term:
    """Eq. (25), made soft: the sum of absolute deviations from the target, in kWh."""
    miss_kw = cp.Variable(target_kw.shape)
    return Term(cp.sum(miss_kw) * step_hours, [fleet_kw - target_kw <= miss_kw, target_kw - fleet_kw <= miss_kw])
