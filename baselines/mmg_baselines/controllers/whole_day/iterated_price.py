"""`iterated-price`: price rounds between the central controller and the microgrids.

The controller sends a price. Each microgrid returns its exchange and its own cost. At the end the controller
sends each the weights with which to mix its own answers. No car's data leaves its microgrid.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmg_baselines.controllers.local.tou import answers_to
from mmg_baselines.deadline import NO_DEADLINE, Deadline
from mmg_baselines.money import money_unit, without_noise
from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.fleet_columns.master import Limits, Master
from mmg_baselines.solvers.fleet_columns.rounds import Agreement, Answers, run_rounds
from mmg_env import Day, account
from mmg_env.rollout import clipped_plan
from mmg_env.support.arrays import Floats

MAX_ROUNDS = 2_000


class Offer(NamedTuple):
    """All that a microgrid tells the central controller in a round."""

    exchange_kw: Floats  # (steps,)
    own_cost: float  # its cost under the tariff, and its overload charge
    gap: float = 0.0  # the most that a better answer could save at the price asked


class LocalController:
    """One microgrid's side. It alone knows its cars."""

    def __init__(self, own_day: Day) -> None:
        self._day = replace(own_day, peak_price=0.0, wear_price=0.0)
        self._plans: list[Floats] = []

    def answer(self, price: Floats) -> Offer:
        power_kw, gap = answers_to(self._day, price, NO_DEADLINE, settle_ties=False)
        self._plans.append(power_kw)
        outcome = account(self._day, power_kw)
        return Offer(outcome.exchange_kw[0], outcome.objective, gap)

    def follow(self, weights: Floats) -> Floats:
        """The mix of its answers. With losses a mix can overfill a battery, so it is clipped."""
        return clipped_plan(self._day, np.tensordot(weights, np.array(self._plans), axes=1))


def coordinate(
    microgrids: Sequence[Callable[[Floats], Offer]],
    tariff: Floats,
    peak_price: float,
    step_hours: float,
    unit: float,
    deadline: Deadline,
) -> Agreement:
    """The central controller's side. It counts money in `unit`s, and returns it in the currency."""
    count = len(microgrids)
    unknown_kw = np.full((2, count, len(tariff)), np.inf)
    limits = Limits(peak_price / unit, np.zeros(count, np.int64), np.full(count, np.inf), np.zeros(count), unknown_kw)

    def ask(addition: Floats, _: bool) -> Answers:
        # With one transformer, every microgrid's addition is the same.
        price = without_noise(tariff * step_hours / unit + addition[0]) * unit / step_hours
        offers = [answer(price) for answer in microgrids]
        exchange_kw, cost, gap = (np.array(part) for part in zip(*offers, strict=True))
        return Answers(exchange_kw, cost / unit, proved=True, gap=float(gap.sum()) / unit)

    weights, value, bound = run_rounds(Master(limits), ask, (count, len(tariff)), MAX_ROUNDS, deadline)
    return Agreement(weights, value * unit, bound * unit)


def iterated_price(day: Day, time_limit: float | None = None) -> Solution:
    """A time limit ends the rounds after the one in which it passes."""
    deadline = Deadline.after(time_limit)
    locals_ = [LocalController(day.microgrid(grid)) for grid in range(len(day.names))]
    answerers = [local.answer for local in locals_]
    agreement = coordinate(answerers, day.price, day.peak_price, day.step_hours, money_unit(day), deadline)
    power_kw = np.vstack([local.follow(weights) for local, weights in zip(locals_, agreement.weights.T, strict=True)])
    solution = solution_of(day, power_kw, agreement.bound)
    gap = max(solution.outcome.objective - agreement.bound, 0.0)
    return replace(solution, details={"rounds": len(agreement.weights), "gap": gap})
