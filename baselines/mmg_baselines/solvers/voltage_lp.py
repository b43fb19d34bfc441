"""The whole LP, with tangents of the voltages as rows for eq. (19).

A voltage falls ever faster with the load, so its tangents lie above it. Those for the lower limit therefore cut off no
plan that holds it, and all are kept. Those for the upper limit ask too much, except where they touch, so each round
replaces them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmg_baselines.deadline import Deadline
from mmg_baselines.solvers.whole_lp import InfeasibleError, WholeLP
from mmg_env import Day
from mmg_env.ac import AcNetwork
from mmg_env.support.arrays import Bools, Floats, Ints

MARGIN_PU = 1e-5  # the rows aim this far inside the limits, or the plans would only approach them
_NOISE = 1e-7


class Tangent(NamedTuple):
    exchange_kw: Floats  # (microgrids, steps): where it touches
    voltage_pu: Floats  # (nodes, steps)
    slope_pu_per_kw: Floats  # (nodes, microgrids, steps)
    pulled_back: Bools  # (steps,): the flow had no solution at the plan's own exchange


class VoltageLP(WholeLP):
    """All voltage rows share one slack, which is zero unless the limits cannot be held."""

    _may_be_infeasible = True

    def __init__(self, day: Day, network: AcNetwork, first: Tangent) -> None:
        super().__init__(day)
        self.add_cars(day.vehicles, np.arange(len(day.vehicles)))
        self.share_chargers()
        self._network, self._money = network, np.append(self._highs.getLp().col_cost_, 0.0)
        zero = np.zeros(1)
        self._slack = self._add_columns(zero, zero, zero, sparse.csc_array((self._highs.getNumRow(), 1)))
        # Rows count in kW at the weakest place, as the solver's tolerances expect.
        self._kw_per_pu = 1 / max(float(np.abs(first.slope_pu_per_kw).max()), 1e-12)
        self._first_row, self._places = self._highs.getNumRow(), np.zeros((0, 2), np.int64)  # each row's node and step
        # Without rows from the start, the LP would pile its power on whichever step has none yet.
        self._watched = np.zeros(first.voltage_pu.shape, np.bool_)
        self._upper_rows: Ints = np.zeros(0, np.int64)
        self._watched[[network.node_ids.index(node) for node in network.nodes_of(day.names)]] = True
        self._add_voltage_rows(first, self._watched, 1.0, network.min_voltage_pu)
        self._objective = math.nan
        self.shortfall_pu = 0.0  # the least violation that the rows allow
        self.settled = False  # whether new tangents for the upper limit would leave the objective as it is

    def linearise(self, tangent: Tangent) -> None:
        network = self._network
        offset_pu = tangent.voltage_pu - (network.min_voltage_pu + network.max_voltage_pu) / 2
        broken = network.violation_pu(tangent.voltage_pu) > self.shortfall_pu
        # Neighbouring nodes say much the same, so each round takes only a step's worst.
        worst = (-np.abs(offset_pu)).argsort(axis=0).argsort(axis=0) < len(self._site.names)
        chosen = worst & (broken | tangent.pulled_back)
        self._add_voltage_rows(tangent, chosen & (offset_pu < 0), 1.0, network.min_voltage_pu)
        free = np.full(len(self._upper_rows), np.inf)
        self._highs.changeRowsBounds(len(free), self._upper_rows, -free, free)
        self._watched |= chosen & (offset_pu > 0)
        self._upper_rows = self._add_voltage_rows(tangent, self._watched, -1.0, network.max_voltage_pu)

    def solve_within_limits(self, deadline: Deadline) -> bool:
        """For the least objective, or for the least violation if the rows allow no plan. False if the time ran out."""
        # Changing the objective is costly, so the last one is tried first.
        if self.shortfall_pu and not self._least_violation(deadline):
            return False
        if self.shortfall_pu:
            return True
        try:
            objective = self._solve_for(self._money, 0.0, deadline)
        except InfeasibleError:
            return self._least_violation(deadline)
        same = math.isclose(objective, self._objective, rel_tol=_NOISE, abs_tol=_NOISE * self._unit)
        self._objective, self.settled = objective, same or not self._duals()[self._upper_rows].any()
        return objective > -math.inf

    def culprits(self) -> Ints:
        """Where there is a shortfall, the nodes and steps that cannot all do better: (count, 2)."""
        return np.unique(self._places[np.abs(self._duals()[self._first_row :]) > _NOISE], axis=0)

    def _least_violation(self, deadline: Deadline) -> bool:
        cost = np.zeros(len(self._money))
        cost[self._slack] = 1.0
        slack_kw = self._solve_for(cost, np.inf, deadline) / self._unit
        self.shortfall_pu, self.settled = slack_kw / self._kw_per_pu if slack_kw > _NOISE else 0.0, False
        return slack_kw > -math.inf

    def _solve_for(self, cost: Floats, most_slack_kw: float, deadline: Deadline) -> float:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self._bound(self._slack, np.zeros(1), np.full(1, most_slack_kw))
        return self.solve(deadline)

    def _duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def _add_voltage_rows(self, tangent: Tangent, chosen: Bools, side: float, limit_pu: float) -> Ints:
        """side * (voltage + slope * (exchange - its value at the tangent) - limit) + slack >= margin."""
        (node, step), (grids, steps) = np.nonzero(chosen), tangent.exchange_kw.shape
        room_pu = side * (tangent.voltage_pu[node, step] - limit_pu)
        # A voltage that holds need not move, and perhaps cannot.
        holds = ~self._network.is_outside(tangent.voltage_pu[node, step])
        margin_pu = np.where(holds, room_pu.clip(max=MARGIN_PU), MARGIN_PU)
        slope = side * self._kw_per_pu * tangent.slope_pu_per_kw[node, :, step]  # (rows, microgrids)
        lower = self._kw_per_pu * (margin_pu - room_pu) + (slope * tangent.exchange_kw[:, step].T).sum(axis=1)
        # An exchange has three columns, of which the last counts against it.
        cell, cells, count = np.arange(grids) * steps + step[:, None], grids * steps, len(node)
        columns = np.hstack([cell, cell + cells, cell + 2 * cells, np.tile(self._slack, (count, 1))])
        values, first = np.hstack([slope, slope, -slope, np.ones((count, 1))]), self._highs.getNumRow()
        starts = columns.shape[1] * np.arange(count)
        self._highs.addRows(count, lower, np.full(count, np.inf), columns.size, starts, columns.ravel(), values.ravel())
        self._places = np.vstack([self._places, np.argwhere(chosen)])
        return first + np.arange(count, dtype=np.int32)
