"""`mpc` where drivers misstate their departure, and its two variants, which differ only in the law of departures.

mpc             a law that was fitted on training days, cut at the present
mpc-trusting    each car leaves as stated
mpc-told        each plugged car leaves when it really will, and the expected ones follow the fitted law
"""

from dataclasses import replace

import numpy as np

from mmg_baselines.controllers.causal.drivers import cars_seen, staying_until
from mmg_baselines.controllers.causal.outlook import Outlook
from mmg_baselines.controllers.causal.settings import RiskSettings
from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.risk_lp import Rest, UncertainCars, first_step_kw
from mmg_env import Day
from mmg_env.day import Vehicles
from mmg_env.day.operator_view import OperatorView
from mmg_env.day.vehicles import joined_columns
from mmg_env.rollout import controlled_plan
from mmg_env.support.arrays import Floats, Ints

_LEAST_CHANCE = 0.05  # past its stated time, a car counts as gone once its chance of being there is lower
# Up to so many hours ahead, a block is at most so many hours long.
BLOCK_HOURS = ((0.5, 0.0), (1.0, 0.5), (4.0, 1.0), (np.inf, 2.0))


def risk_mpc(day: Day, outlook: Outlook, settings: RiskSettings, told: bool = False) -> Solution:
    """Play a day with a `RiskMpcController`.

    Args:
        day: The day.
        outlook: What earlier days have taught. Without its `departures`, drivers are believed.
        settings: The margins.
        told: Whether the controller learns a car's real departure when that car arrives.

    Returns:
        What the cars did.
    """
    by_number = day.vehicles.arrive.argsort(kind="stable")
    real_depart = day.vehicles.depart[by_number] if told else None
    return solution_of(day, controlled_plan(day, RiskMpcController(outlook, settings, real_depart)))


class RiskMpcController:
    """From an `OperatorView` to a power for each plugged car. Call it for each step of a day in turn.

    Args:
        outlook: What earlier days have taught. Without its `departures`, drivers are believed.
        settings: The margins.
        real_depart: Each car's real departure, by its number. Only those of plugged cars are read.
    """

    def __init__(self, outlook: Outlook, settings: RiskSettings, real_depart: Ints | None = None) -> None:
        self._outlook = outlook
        self._settings = settings
        self._real_depart = real_depart
        self._seen = 0
        self._laws: dict[tuple[int, int], Floats] = {}  # by the arrival and the stated departure

    def __call__(self, view: OperatorView) -> Floats:
        """The power of each of `view.cars` in this step."""
        self._seen = cars_seen(view, self._seen)
        if not len(view.cars):
            return np.zeros(0)
        groups = [self._plugged(view), *self._expected(view)]
        fleet = UncertainCars(
            Vehicles(**joined_columns([group.cars for group in groups])),
            np.concatenate([group.staying for group in groups]),
            np.concatenate([group.stands_for for group in groups]),
        )
        power_kw = first_step_kw(self._rest(view), fleet)[: len(view.cars)]
        return power_kw.clip(view.cars.low_kw, view.cars.high_kw)

    def _rest(self, view: OperatorView) -> Rest:
        outlook = self._outlook
        settings = self._settings
        limit_kw = outlook.line_limit_kw(view, settings.line_margin)
        bill = replace(view, line_limit_kw=limit_kw, wear_price=0.0).bill
        later = np.arange(view.steps) > view.step
        margin = np.where(later, settings.later_peak_margin, settings.peak_margin)
        margin_kw = margin * outlook.total_surprise_by_step_kw(view)
        return Rest(bill, _block_firsts(view), outlook.net_load_kw(view), view.peak_kw, margin_kw)

    def _plugged(self, view: OperatorView) -> UncertainCars:
        cars = view.cars
        if self._real_depart is None:
            staying = self._staying(view, cars.arrive, cars.stated_depart)
        else:
            staying = staying_until(self._real_depart[cars.number], view.steps)
        stays = replace(view.remaining_stays(), microgrid=np.zeros(len(cars), np.int64))
        return UncertainCars(stays, staying, np.eye(len(view.names))[cars.microgrid])

    def _expected(self, view: OperatorView) -> list[UncertainCars]:
        if self._outlook.arrivals is None:
            return []
        cars, count = self._outlook.arrivals.coming(view.step, self._seen)
        staying = self._staying(view, cars.arrive, cars.depart)
        return [UncertainCars(cars, staying, count * self._settings.arrival_factor)]

    def _staying(self, view: OperatorView, arrive: Ints, stated_depart: Ints) -> Floats:
        """The chance that each car has not left before each step, given that it has not by now: (cars, steps)."""
        as_stated = staying_until(np.maximum(stated_depart, view.step + 1), view.steps)
        law = self._outlook.departures
        if law is None or not len(arrive):
            return as_stated
        visits = list(zip(arrive.tolist(), stated_depart.tolist(), strict=True))
        for visit in set(visits) - self._laws.keys():
            self._laws[visit] = law.staying(*visit, view.steps)
        staying = np.array([self._laws[visit] for visit in visits])
        now = staying[:, view.step, None]
        staying = np.divide(staying, now, out=as_stated.copy(), where=now > 0).clip(max=1)
        return np.where((staying >= _LEAST_CHANCE) | (as_stated > 0), staying, 0.0)


def _block_firsts(view: OperatorView) -> Ints:
    """The first step of each block. Blocks end on multiples of their length, where hourly prices change."""
    firsts = [view.step]
    following = view.step + 1
    while following < view.steps:
        firsts.append(following)
        hours_ahead = (following - view.step) * view.step_hours
        hours = next(hours for until, hours in BLOCK_HOURS if hours_ahead < until)
        length = max(int(hours / view.step_hours + 1e-9), 1)
        following += length - following % length
    return np.array(firsts)
