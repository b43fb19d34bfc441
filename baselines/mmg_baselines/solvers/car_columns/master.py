"""The master LP: mix each car's known plans, so that the fleets' power is as cheap as it can be."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from mmg_baselines.deadline import Deadline
from mmg_baselines.solvers.car_columns.levels import energy_levels
from mmg_baselines.solvers.car_columns.pricing import FREE, NO_CAP, cars_of, cheapest_plans
from mmg_baselines.solvers.car_columns.runs import count_runs, pattern_of
from mmg_baselines.solvers.lp import new_lp, solved
from mmg_env import Day
from mmg_env.core.ledger import IDLE_KW
from mmg_env.support.arrays import Bools, Floats, Ints

# Adds the cost of the fleets' power, a (microgrids, steps) array of variables, to a HiGHS model.
Coupling = Callable[[highspy.Highs, Any], None]
_WORTH_ADDING = 1e-7
_SMOOTHING = 0.8


class Prices(NamedTuple):
    """A linear function of the fleets' power that never exceeds the coupling's cost."""

    per_kw: Floats  # (microgrids, steps)
    offset: float

    def towards(self, other: "Prices", share: float) -> "Prices":
        return Prices(
            self.per_kw + share * (other.per_kw - self.per_kw), self.offset + share * (other.offset - self.offset)
        )


class Master:
    """A column is one plan of one car. Rows: each fleet's power in each step, then one mix for each car."""

    def __init__(self, day: Day, coupling: Coupling, run_price: float, max_runs: int = NO_CAP) -> None:
        self.day, self.run_price, self.max_runs = day, run_price, max_runs
        self.cars, self.levels = cars_of(day), energy_levels(day)
        self.allowed = np.full((len(day.vehicles), day.steps), FREE)
        self.highs = highs = new_lp()
        self.cells = day.load_kw.size
        fleet_kw = highs.addVariables(self.cells, lb=-highs.inf, out_array=True)
        highs.addConstrs(-1.0 * fleet_kw == 0)
        ones = np.ones(len(day.vehicles))
        highs.addRows(len(ones), ones, ones, 0, [], [], [])
        coupling(highs, fleet_kw.reshape(day.load_kw.shape))
        self.first_column = highs.getNumCol()
        self.owner = np.zeros(0, np.int64)  # (columns,)
        self.power_kw = np.zeros((0, day.steps))  # (columns, steps)
        self.pattern = np.zeros((0, day.steps), np.int64)  # (columns, steps)
        self.weight = np.zeros(0)  # (columns,), as last solved
        self.value = math.inf

    def add_plan(self, power_kw: Floats) -> None:
        """Add a column for every car."""
        self.add(np.arange(len(power_kw)), power_kw, pattern_of(self.day, power_kw))

    def add(self, owner: Ints, power_kw: Floats, pattern: Ints) -> None:
        column, step = np.nonzero(np.abs(power_kw) > 1e-9)
        rows = np.concatenate([self.cars.microgrid[owner[column]] * self.day.steps + step, self.cells + owner])
        values = np.concatenate([power_kw[column, step], np.ones(len(owner))])
        matrix = sparse.csc_array((values, (rows, np.concatenate([column, np.arange(len(owner))]))))
        cost, upper = self.run_price * count_runs(pattern), self._upper_bounds(owner, power_kw)
        self.highs.addCols(
            len(owner), cost, np.zeros(len(owner)), upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self.owner = np.concatenate([self.owner, owner])
        self.power_kw, self.pattern = np.vstack([self.power_kw, power_kw]), np.vstack([self.pattern, pattern])

    def restrict(self, cars: Ints, allowed: Ints | int) -> None:
        """Hold these cars to a pattern each, or set them `FREE`."""
        self.allowed[cars] = allowed
        own = np.flatnonzero(np.isin(self.owner, cars))
        owner, power_kw = self.owner[own], self.power_kw[own]
        upper = self._upper_bounds(owner, power_kw)
        held = self.allowed[owner, :1] != FREE
        runs = count_runs(np.where(held, self.allowed[owner], self.pattern[own]))
        self.highs.changeColsBounds(len(own), self.first_column + own, np.zeros(len(own)), upper)
        self.highs.changeColsCost(len(own), self.first_column + own, self.run_price * runs)

    def _upper_bounds(self, owner: Ints, power_kw: Floats) -> Floats:
        allowed = self.allowed[owner]
        fits = (allowed == FREE) | (np.abs(power_kw) <= IDLE_KW) | (np.sign(power_kw) == allowed)
        return np.where(fits.all(axis=1), np.inf, 0.0)

    def optimise(self, deadline: Deadline, hopeless: float = math.inf, guess: Prices | None = None) -> float:
        """Add columns until none helps or the bound passes `hopeless`. The bound holds under the restrictions.

        The LP's duals swing widely, so cars are priced part of the way towards those with the best bound yet.
        """
        bound, steady, last_added = -math.inf, guess, None
        while True:
            duals, mix_duals = self._solve()
            for prices in [duals] if steady is None else [duals.towards(steady, _SMOOTHING), duals]:
                cost, power_kw, pattern = cheapest_plans(
                    self.cars, self.levels, self.allowed, prices.per_kw, self.run_price, self.max_runs
                )
                if prices.offset + cost.sum() > bound:
                    bound, steady = prices.offset + float(cost.sum()), prices
                cost += ((duals.per_kw - prices.per_kw)[self.cars.microgrid] * power_kw).sum(axis=1)
                useful = np.flatnonzero(cost - mix_duals < -_WORTH_ADDING)
                if len(useful):
                    break
            # The same columns twice running are the LP's rounding error, not a gain.
            finished = not len(useful) or self.value - bound < _WORTH_ADDING or power_kw[useful].tobytes() == last_added
            if finished or deadline.passed or bound > hopeless:
                return bound
            last_added = power_kw[useful].tobytes()
            self.add(useful, power_kw[useful], pattern[useful])

    def _solve(self) -> tuple[Prices, Floats]:
        solution = solved(self.highs)
        self.weight = np.array(solution.col_value[self.first_column :])
        self.value = self.highs.getObjectiveValue()
        fleet_duals, mix_duals, _ = np.split(np.array(solution.row_dual), [self.cells, self.cells + len(self.allowed)])
        return Prices(-fleet_duals.reshape(self.day.load_kw.shape), self.value - float(mix_duals.sum())), mix_duals

    def mixed(self, values: Floats | Ints) -> Floats:
        """Each car's mix of a quantity that has a row for each column."""
        used = np.flatnonzero(self.weight > 1e-11)
        total = np.zeros((len(self.allowed), *values.shape[1:]))
        np.add.at(total, self.owner[used], (values[used].T * self.weight[used]).T)
        return total

    @property
    def held(self) -> Bools:
        return self.allowed[:, 0] != FREE
