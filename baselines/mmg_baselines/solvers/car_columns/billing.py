"""The site's bill as the coupling of the master over single cars, and the fewest runs that keep it."""

import math
from typing import Any

import highspy
import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.money import money_unit
from mmg_baselines.solvers.bill_rows import BillRows, Duals, energy_cost_per_kw, unmet_cost_per_kwh, wear_cost_per_kw
from mmg_baselines.solvers.car_columns.budgets import MILP_NODES, SMALL_CAR_STEPS
from mmg_baselines.solvers.car_columns.dive import Best, improved, search
from mmg_baselines.solvers.car_columns.master import Coupling, Master, TotalRows
from mmg_baselines.solvers.car_columns.runs import whole_runs
from mmg_baselines.solvers.earliest_charging import must_charge
from mmg_baselines.solvers.lp import ABSENT, add_columns, add_rows
from mmg_env import Day, account
from mmg_env.support.arrays import Floats

_RUNS_PER_UNIT = 1e5  # for passing the bill: it keeps the master feasible while cars are tried on patterns
BILL_TOLERANCE = 1e-7  # in units of money


def add_bill(highs: highspy.Highs, fleet_kw: Any, day: Day, unit: float) -> TotalRows:
    """A `Coupling`: the bill in this unit of money, less the price of cycles and the energy of the net load."""
    rows = BillRows(highs, day.bill, unit)
    rows.add_own_columns()
    rows.charge_for(np.array([[variable.index for variable in own] for own in fleet_kw]), day.net_load_kw)
    costs = (wear_cost_per_kw(day.bill, unit)[0], unmet_cost_per_kwh(day.bill, unit)[0])
    return TotalRows(*(_add_priced_total(highs, cost) for cost in costs))


def net_load_cost(day: Day, unit: float) -> float:
    """What `add_bill` leaves out: the linear cost of the net load, in this unit of money."""
    return float((energy_cost_per_kw(day.bill, unit) * day.net_load_kw).sum())


def _add_priced_total(highs: highspy.Highs, cost: float) -> int:
    """A row in which each unit that the plans enter has this cost. `ABSENT` if it is free."""
    if not cost:
        return ABSENT
    row = add_rows(highs, np.zeros(1), np.zeros(1))
    add_columns(highs, row[:, None], -1.0, cost, lower=-np.inf)
    return int(row[0])


def fewest_runs_within_bill(day: Day, start_kw: Floats, deadline: Deadline) -> Best:
    """Find the fewest runs among all plans whose objective is at most that of a given one.

    Args:
        day: A day with cars, and without a price on cycles.
        start_kw: That plan, (vehicles, steps).
        deadline: When to stop.

    Returns:
        The best plan, with its runs and a bound on them.
    """
    unit = money_unit(day.bill)
    most = account(day, start_kw).objective

    def value_of(power_kw: Floats) -> float:
        outcome = account(day, power_kw)
        return 2 * outcome.cycles if outcome.objective <= most + BILL_TOLERANCE * unit else math.inf

    master = Master(day, _bill_of_at_most(day, most, unit), run_price=1.0)
    no_duals = Duals(np.zeros(day.load_kw.shape), 0.0)
    best = search(master, start_kw, no_duals, value_of, deadline, lambda runs: whole_runs(runs) + 1e-4, lazy=True)
    best = best._replace(bound=whole_runs(max(best.bound, must_charge(day).sum())))
    if best.value > best.bound and day.plugged.sum() <= SMALL_CAR_STEPS:
        from mmg_baselines.models.problems import fewest_cycles_within

        power_kw, cycles_bound = fewest_cycles_within(day, most, deadline, mip_max_nodes=MILP_NODES)
        best = improved(best, power_kw, value_of, whole_runs(max(2 * cycles_bound, 0.0)))
    return best


def _bill_of_at_most(day: Day, most: float, unit: float) -> Coupling:
    """The bill's costs leave the objective for a row of their own, and only passing `most` is charged for."""

    def add_to(highs: highspy.Highs, fleet_kw: Any) -> TotalRows:
        total_rows = add_bill(highs, fleet_kw, day, unit)
        cost = np.array(highs.getLp().col_cost_)
        billed = np.flatnonzero(cost)
        highs.changeColsCost(len(billed), billed, np.zeros(len(billed)))
        bill_row = highs.getNumRow()
        highs.addRow(-np.inf, most / unit - net_load_cost(day, unit), len(billed), billed, cost[billed])
        add_columns(highs, np.array([[bill_row]]), -1.0, _RUNS_PER_UNIT)
        return total_rows

    return add_to
