"""The per-vehicle LP, given straight to HiGHS: quicker than column generation where limits bind in many steps.

`models/` states the same problem readably. This form can change between solves and keeps its basis, for `mpc`.
A slot is one car in one step of its stay.
"""

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mmg_baselines.deadline import NO_DEADLINE, Deadline
from mmg_baselines.money import money_unit
from mmg_env import Day
from mmg_env.day import Vehicles
from mmg_env.errors import SolverError
from mmg_env.support.arrays import Bools, Floats, Ints

_SLOT = np.dtype(
    [(name, np.int32) for name in ("car", "step", "charge", "discharge", "energy")]
    + [(name, np.float64) for name in ("charge_kw", "discharge_kw", "efficiency")]
)
_NONE = -1  # the column of a discharge that a car cannot make, or of an energy that needs no watching
_BURNING_KW = 1e-7


class InfeasibleError(SolverError):
    """Only rows from outside can cause it: a day always has a plan."""


class WholeLP:
    """Rows: each microgrid's balance in each step, the peak's two sides, then the cars' energy."""

    _may_be_infeasible = False

    def __init__(self, site: Day) -> None:
        """With the site's series and no car yet."""
        self._site, self._unit, self._slots = site, money_unit(site), np.zeros(0, _SLOT)
        self._highs = highspy.Highs()
        self._highs.silent()
        (grids, steps), cells = site.load_kw.shape, site.load_kw.size
        self._add_rows(np.full(cells + 2 * steps, -np.inf), np.zeros(cells + 2 * steps))
        self.set_net_load(site.net_load_kw)
        # An exchange is a part within the line's limit, plus an excess of import, less an excess of export.
        total = sparse.hstack([sparse.eye_array(steps)] * grids)
        exchange = sparse.vstack([-sparse.eye_array(cells), total, -total])
        peak = np.concatenate([np.zeros(cells), -np.ones(2 * steps)])[:, None]
        price, limit_kw = np.tile(site.price, grids), np.repeat(site.line_limit_kw, steps)
        cost = np.concatenate([price, site.overload_price + price, site.overload_price - price]) * site.step_hours
        lower = np.concatenate([-limit_kw, np.zeros(2 * cells + 1)])
        upper = np.concatenate([limit_kw, np.full(2 * cells + 1, np.inf)])
        matrix = sparse.hstack([exchange, exchange, -exchange, peak])
        self._add_columns(np.append(cost, site.peak_price) / self._unit, lower, upper, matrix)

    def set_net_load(self, net_kw: Floats) -> None:
        self._highs.changeRowsBounds(net_kw.size, np.arange(net_kw.size, dtype=np.int32), *[-net_kw.ravel()] * 2)

    def add_cars(self, cars: Vehicles, numbers: Ints) -> None:
        """`numbers` name these cars from now on."""
        hours, steps = self._site.step_hours, self._site.steps
        car, step = np.nonzero((cars.arrive[:, None] <= np.arange(steps)) & (np.arange(steps) < cars.depart[:, None]))
        two_way, last = cars.discharge_kw[car] > 0, step == cars.depart[car] - 1
        # A battery that only fills needs watching only at its departure.
        watched = two_way | last
        row, first_row = self._highs.getNumRow() + watched.cumsum() - watched, self._highs.getNumRow()
        follows = np.diff(car[watched], prepend=-1) == 0
        self._add_rows(*[np.where(follows, 0.0, cars.arrival_kwh[car[watched]])] * 2)

        slots, cell = np.full(len(car), _NONE, _SLOT), cars.microgrid[car] * steps + step
        slots["car"], slots["step"] = numbers[car], step
        for name in ("charge_kw", "discharge_kw", "efficiency"):
            slots[name] = getattr(cars, name)[car]
        gain, loss = slots["efficiency"] * hours, hours / slots["efficiency"]
        slots["charge"] = self._add_pairs(0 * gain, slots["charge_kw"], (cell, 1 + 0 * gain), (row, -gain))
        own = slots[two_way]
        entries = (cell[two_way], -np.ones(len(own))), (row[two_way], loss[two_way])
        slots["discharge"][two_way] = self._add_pairs(np.zeros(len(own)), own["discharge_kw"], *entries)
        lowest_kwh = np.where(last, cars.leaving_kwh(hours)[car], cars.min_kwh[car])[watched]
        rows, followed = first_row + np.arange(len(follows)), np.append(follows[1:], False)[: len(follows)]
        entries = (rows, np.ones(len(rows))), (rows + followed, -1.0 * followed)
        slots["energy"][watched] = self._add_pairs(lowest_kwh, cars.capacity_kwh[car[watched]], *entries)
        self._slots = np.concatenate([self._slots, slots])

    def drop_cars(self, numbers: Ints) -> None:
        dropped = np.isin(self._slots["car"], numbers)
        self._hold(self._slots[dropped], np.zeros(dropped.sum()))
        self._slots = self._slots[~dropped]

    def carry_out(self, step: int, power_kw: Floats) -> None:
        """Hold this step at what the cars did. `power_kw` is indexed by their numbers."""
        done = self._slots["step"] == step
        self._hold(self._slots[done], power_kw[self._slots["car"][done]])
        self._slots = self._slots[~done]

    def set_peak_so_far(self, peak_kw: float, steps_done: int) -> None:
        """The peak is at least this, and the steps that are done no longer count towards it."""
        cells, steps = self._site.load_kw.size, self._site.steps
        self._highs.changeColBounds(3 * cells, peak_kw, np.inf)
        rows = (cells + np.arange(steps_done) + steps * np.arange(2)[:, None]).ravel().astype(np.int32)
        self._highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), np.full(len(rows), np.inf))

    def solve(self, deadline: Deadline = NO_DEADLINE) -> float:
        """The least objective without wear, or minus infinity if the time ran out."""
        for _ in range(2):
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + deadline.seconds_left)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                self._values = np.append(self._highs.getSolution().col_value, 0.0)  # the column _NONE holds zero
                return self._highs.getObjectiveValue() * self._unit
            if status == highspy.HighsModelStatus.kTimeLimit:
                return -math.inf
            if status == highspy.HighsModelStatus.kInfeasible and self._may_be_infeasible:
                raise InfeasibleError("the LP has no solution.")
            self._highs.clearSolver()  # a worn basis is the usual cause
        raise SolverError(f"HiGHS ended the LP with: {self._highs.modelStatusToString(status)}.")

    def plan_kw(self, cars: int) -> Floats:
        """The last solution, with a row for each number below `cars`."""
        power_kw, slots = np.zeros((cars, self._site.steps)), self._slots
        power_kw[slots["car"], slots["step"]] = self._values[slots["charge"]] - self._values[slots["discharge"]]
        return power_kw

    def burning(self) -> Bools:
        """The slots in which the last solution charges and discharges a lossy car at once, against eq. (27)."""
        slots = self._slots
        both_kw = np.minimum(self._values[slots["charge"]], self._values[slots["discharge"]])
        return (both_kw > _BURNING_KW) & (slots["efficiency"] < 1)

    def share_chargers(self) -> None:
        """Let a lossy car's two directions share each step. Every real plan does, so the bound stays one."""
        slots = self._slots[
            (self._slots["efficiency"] < 1) & (self._slots["charge_kw"] * self._slots["discharge_kw"] > 0)
        ]
        columns = np.column_stack([slots["charge"], slots["discharge"]]).ravel()
        shares = 1 / np.column_stack([slots["charge_kw"], slots["discharge_kw"]]).ravel()
        count = len(slots)
        self._highs.addRows(
            count, np.full(count, -np.inf), np.ones(count), 2 * count, 2 * np.arange(count), columns, shares
        )

    def choose_directions(self, chosen: Bools) -> None:
        """Keep these slots to the direction in which their energy went. The LP is then no bound."""
        slots = self._slots[chosen]
        rising = self._values[slots["charge"]] * slots["efficiency"] ** 2 >= self._values[slots["discharge"]]
        self._bound(np.where(rising, slots["discharge"], slots["charge"]), np.zeros(len(slots)), np.zeros(len(slots)))

    def _hold(self, slots: Any, power_kw: Floats) -> None:
        self._bound(slots["charge"], *[power_kw.clip(min=0)] * 2)
        self._bound(slots["discharge"], *[(-power_kw).clip(min=0)] * 2)
        self._bound(slots["energy"], np.full(len(slots), -np.inf), np.full(len(slots), np.inf))

    def _bound(self, columns: np.ndarray, lower: Floats, upper: Floats) -> None:
        real = columns != _NONE
        self._highs.changeColsBounds(int(real.sum()), columns[real], lower[real], upper[real])

    def _add_rows(self, lower: Floats, upper: Floats) -> None:
        self._highs.addRows(len(lower), lower, upper, 0, [], [], [])

    def _add_pairs(self, lower: Floats, upper: Floats, *entries: tuple[Ints, Floats]) -> Ints:
        """Columns without a cost, each with an entry (row, value) from each of `entries`."""
        rows, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        places = np.tile(np.arange(len(lower)), len(entries))
        matrix = sparse.coo_array((values, (rows, places)), shape=(self._highs.getNumRow(), len(lower)))
        return self._add_columns(np.zeros(len(lower)), lower, upper, matrix)

    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats, matrix: Any) -> Ints:
        first, matrix = self._highs.getNumCol(), sparse.csc_array(matrix)
        matrix.eliminate_zeros()
        self._highs.addCols(len(cost), cost, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        return first + np.arange(len(cost))
