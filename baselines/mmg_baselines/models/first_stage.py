"""Pb-1 and Db-2 to the letter: line limits are hard, and cars leave with exactly their required energy."""

from dataclasses import dataclass
from typing import NoReturn

import cvxpy as cp
import numpy as np

from mmg_baselines.deadline import NO_DEADLINE, Deadline
from mmg_baselines.models.bill import line_overload, transformer_peak
from mmg_baselines.models.highs import minimise, minimise_in_order
from mmg_baselines.models.pooled import Pool, expected_cost, hard_line_limits, pooled_balance, pooled_limits
from mmg_baselines.models.problems import tie_rule
from mmg_baselines.models.scenarios import Scenarios
from mmg_baselines.money import money_unit
from mmg_env import Day, InputError
from mmg_env.errors import SolverError
from mmg_env.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class PooledPlan:
    fleet_kw: Floats  # (scenarios, microgrids, steps)
    capacity_kw: float  # P^cap: the largest absolute total exchange of any scenario
    expected_cost: float  # under the tariff


@dataclass(frozen=True)
class DualCheck:
    primal_objective: float  # eq. (5)
    dual_objective: float  # eq. (38)
    peak_duals_sum: float  # the left side of eq. (43)
    largest_residual: float  # of eq. (39)-(42) and (44)


def pooled_plan(
    site: Day,
    scenarios: Scenarios,
    price: Floats | None = None,
    deadline: Deadline = NO_DEADLINE,
    settle_ties: bool = True,
) -> PooledPlan:
    """Pb-1, eq. (5)-(11). Given a price, each pooled battery answers that alone: Db-2, eq. (50).

    Ties are settled by the rule of `tou`.
    """
    pool = Pool.of(site, scenarios)
    constraints = [*pooled_balance(pool), *pooled_limits(pool), *hard_line_limits(pool)]
    objective = expected_cost(pool, site.price if price is None else price)
    if price is None:
        peak = transformer_peak(pool.total_kw)
        objective, constraints = objective + site.peak_price * peak.value, constraints + peak.constraints
    charge_kw = cp.Variable(pool.power_kw.shape)
    constraints += [charge_kw >= 0, charge_kw >= pool.power_kw]
    ties = tie_rule(charge_kw, charge_kw - pool.power_kw, site.steps - np.arange(site.steps)) if settle_ties else []
    verdict = minimise_in_order([objective / money_unit(site), *ties], constraints, deadline)
    if not verdict.optimal:
        _explain_failure(pool, infeasible=verdict.bound == np.inf)
    fleet_kw = pool.power_kw.value.reshape(scenarios.net_load_kw.shape)
    return PooledPlan(fleet_kw, float(np.abs(pool.total_kw.value).max()), float(expected_cost(pool, site.price).value))


def check_duals(site: Day, scenarios: Scenarios) -> DualCheck:
    """Solve Pb-1, and put its duals into Db-1, eq. (34)-(44), as written out here by hand."""
    pool = Pool.of(site, scenarios)
    balance, limits, lines = pooled_balance(pool), pooled_limits(pool), hard_line_limits(pool)
    peak = transformer_peak(pool.total_kw)
    objective = expected_cost(pool, site.price) + site.peak_price * peak.value
    verdict = minimise(objective, [*balance, *limits, *lines, *peak.constraints], NO_DEADLINE)
    if not verdict.optimal:
        _explain_failure(pool, infeasible=verdict.bound == np.inf)

    stored_value = -balance[0].dual_value  # lambda
    empty, full, discharging, charging = (each.dual_value for each in limits)  # nu and gamma, of B and of P
    theta, eta = (each.dual_value for each in peak.constraints)
    limited = np.isfinite(pool.line_limit_kw)
    importing, exporting = np.zeros((2, *empty.shape))  # epsilon and sigma
    if lines:
        importing[limited], exporting[limited] = (each.dual_value for each in lines)
    # Eq. (42), solved for -beta: the worth of a kW of load.
    load_value = np.outer(pool.probability, site.price) * site.step_hours + importing - exporting
    load_value += np.repeat(theta - eta, len(site.names), axis=0)
    change_kwh = pool.rows("arriving_kwh") - np.pad(pool.rows("leaving_kwh")[:, :-1], ((0, 0), (1, 0)))
    dual_objective = np.sum(
        stored_value * change_kwh
        + load_value * pool.rows("net_load_kw")
        + empty * pool.rows("lowest_kwh")
        - full * pool.rows("highest_kwh")
        - discharging * pool.rows("discharge_kw")
        - charging * pool.rows("charge_kw")
        - (importing + exporting) * np.where(limited, pool.line_limit_kw, 0.0)[:, None]
    )
    residuals = [
        np.diff(stored_value, append=0.0) - empty + full,  # eq. (39) and (40)
        load_value + stored_value * site.step_hours - discharging + charging,  # eq. (41)
        *(dual.clip(max=0) for dual in (empty, full, discharging, charging, theta, eta, importing, exporting)),  # (44)
    ]
    largest = max(float(np.abs(each).max()) for each in residuals)
    return DualCheck(verdict.bound, float(dual_objective), float((theta + eta).sum()), largest)


def _explain_failure(pool: Pool, infeasible: bool) -> NoReturn:
    """Relax one family at a time, and name the place that needs it most."""
    if not infeasible:
        raise SolverError("HiGHS did not finish the paper's LP. Raise the time limit, if any.")
    overload = line_overload(pool.exchange_kw, pool.line_limit_kw, 1.0)
    if minimise(
        overload.value, [*pooled_balance(pool), *pooled_limits(pool), *overload.constraints], NO_DEADLINE
    ).solved:
        excess_kw = np.abs(pool.exchange_kw.value) - pool.line_limit_kw[:, None]
        raise InputError(
            f"{_worst_place(pool, excess_kw)}: no plan keeps line_limit_kw, and the nearest exceeds it by "
            f"{excess_kw.max():.4g} kW. The paper's LP has hard limits: raise the limit, or use `centralized`."
        )
    surplus_kwh = cp.Variable(pool.power_kw.shape)
    relaxed = [*pooled_balance(pool, surplus_kwh), *pooled_limits(pool), surplus_kwh >= 0]
    if not minimise(cp.sum(surplus_kwh), [*relaxed, surplus_kwh <= pool.rows("leaving_room_kwh")], NO_DEADLINE).solved:
        raise SolverError("HiGHS found the pooled battery's limits infeasible. Check the day for extreme numbers.")
    raise InputError(
        f"{_worst_place(pool, surplus_kwh.value)}: the cars that leave cannot shed {surplus_kwh.value.max():.4g} kWh. "
        "The paper's LP has them leave with exactly required_kwh: raise that, or use `centralized`."
    )


def _worst_place(pool: Pool, amount: Floats) -> str:
    scenario, grid, step = np.unravel_index(amount.argmax(), pool.scenarios.net_load_kw.shape)
    place = f"microgrid {pool.site.names[grid]!r}, step {step} ({pool.site.clock(int(step))})"
    return place if len(pool.scenarios.probability) == 1 else f"scenario {scenario}, {place}"
