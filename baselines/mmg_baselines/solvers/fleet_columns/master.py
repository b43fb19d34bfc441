"""The master LP: mix each microgrid's known exchange profiles under the peak price and the line limits.

It sees profiles and costs, and never a car. Money is per kW and step here, in whatever unit the caller uses.
"""

from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from mmg_baselines.solvers.lp import new_lp, solved
from mmg_env.support.arrays import Floats, Ints

_SIDES = np.array([1.0, -1.0])[:, None, None]  # import, export


@dataclass(frozen=True, eq=False)
class Limits:
    """What couples the profiles. Only rows that some plan within `reach_kw` could break enter the LP."""

    peak_price: float
    transformer: Ints  # (microgrids,): those with the same number add up to one total, and all totals share the peak
    line_limit_kw: Floats  # (microgrids,)
    overload_price: Floats  # (microgrids,)
    reach_kw: Floats  # (2, microgrids, steps): the most import and the most export that any plan has


class Duals(NamedTuple):
    addition: Floats  # (microgrids, steps): what the limits add to the price
    offset: float  # the Lagrangian's constant

    def towards(self, other: "Duals", share: float) -> "Duals":
        addition = self.addition + share * (other.addition - self.addition)
        return Duals(addition, self.offset + share * (other.offset - self.offset))


class Mix(NamedTuple):
    value: float
    duals: Duals
    worth: Floats  # (microgrids,): a profile helps if it costs less than this under the duals


class Master:
    """Rows: one mix for each microgrid, then the peak's rows, then the lines' rows."""

    def __init__(self, limits: Limits) -> None:
        grids = len(limits.transformer)
        totals_kw = np.zeros((2, limits.transformer.max() + 1, limits.reach_kw.shape[2]))
        np.add.at(totals_kw.swapaxes(0, 1), limits.transformer, limits.reach_kw.swapaxes(0, 1))
        # The least import is minus the most export, so some step's total is at least this large.
        may_peak = (totals_kw >= -totals_kw.min()) & (limits.peak_price > 0)
        may_overload = (limits.reach_kw > limits.line_limit_kw[:, None]) & (limits.overload_price[:, None] > 0)
        peaks, overloads = int(may_peak.sum()), int(may_overload.sum())
        peak_row, line_row = np.full(may_peak.shape, -1, np.int32), np.full(may_overload.shape, -1, np.int32)
        peak_row[may_peak] = grids + np.arange(peaks)
        line_row[may_overload] = grids + peaks + np.arange(overloads)
        # (microgrids, 2 kinds, 2 sides, steps): each entry's row, or -1
        self._row = np.stack([peak_row[:, limits.transformer], line_row]).transpose(2, 0, 1, 3).copy()
        line_of = np.nonzero(may_overload)[1]
        self._upper = np.concatenate([np.ones(grids), np.zeros(peaks), limits.line_limit_kw[line_of]])
        lower = np.concatenate([np.ones(grids), np.full(peaks + overloads, -np.inf)])

        self._highs: highspy.Highs = new_lp()
        self._highs.addRows(len(lower), lower, self._upper, 0, [], [], [])
        cost = np.concatenate([[limits.peak_price], limits.overload_price[line_of]])
        starts = np.concatenate([[0], peaks + np.arange(overloads)])
        self._add_columns(cost, starts, grids + np.arange(peaks + overloads), -np.ones(peaks + overloads))
        self._first_profile = len(cost)
        self._owners: list[Ints] = []

    def add(self, grids: Ints, exchange_kw: Floats, cost: Floats) -> None:
        """One round of profiles, (len(grids), steps), with what each costs its microgrid."""
        self._owners.append(grids)
        if not len(grids):
            return
        row = self._row[grids]
        value = np.broadcast_to(exchange_kw[:, None, None] * _SIDES[:, 0], row.shape).reshape(len(grids), -1)
        row = np.hstack([grids[:, None], row.reshape(len(grids), -1)])
        value = np.hstack([np.ones((len(grids), 1)), value])
        used = (row >= 0) & (np.abs(value) > 1e-9)
        counts = used.sum(axis=1)
        self._add_columns(cost, counts.cumsum() - counts, row[used], value[used])

    def solve(self) -> Mix:
        solution, grids = solved(self._highs), len(self._row)
        dual = np.array([*solution.row_dual, 0.0])  # the row -1 has no price
        dual[grids:] = np.minimum(dual[grids:], 0.0)
        priced = dual[self._row].sum(axis=1)
        offset = float(dual[grids:-1] @ self._upper[grids:])
        return Mix(self._highs.getObjectiveValue(), Duals(priced[:, 1] - priced[:, 0], offset), dual[:grids])

    def weights(self) -> Floats:
        """The last solution's weight on each round's profile: (rounds, microgrids)."""
        weights = np.zeros((len(self._owners), len(self._row)))
        rounds = np.repeat(np.arange(len(self._owners)), [len(owners) for owners in self._owners])
        weights[rounds, np.concatenate(self._owners)] = self._highs.getSolution().col_value[self._first_profile :]
        weights[weights < 1e-11] = 0.0
        return weights / weights.sum(axis=0)

    def _add_columns(self, cost: Floats, starts: np.ndarray, rows: np.ndarray, values: Floats) -> None:
        count = len(cost)
        self._highs.addCols(count, cost, np.zeros(count), np.full(count, np.inf), len(rows), starts, rows, values)
