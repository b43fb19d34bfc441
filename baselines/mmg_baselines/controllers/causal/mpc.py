"""`mpc`: at each step, solve the rest of the day on forecasts and expected arrivals, and carry out that step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmg_baselines.controllers.causal.outlook import Outlook
from mmg_baselines.controllers.causal.settings import MpcSettings
from mmg_baselines.controllers.whole_day.centralized import WHOLE_LP_SLOTS, slots_in
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.fleet_columns.optimum import generate_columns
from mmg_baselines.solvers.whole_lp import WholeLP
from mmg_env import Day
from mmg_env.accounting import stored_kwh
from mmg_env.day import Vehicles
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.support.arrays import Floats, Ints


class Ahead(NamedTuple):
    """All that a planner is told at the start of a step."""

    step: int
    day: Day  # the forecasts, the plugged cars as they are now, and the expected ones. Its past steps are empty.
    numbers: Ints  # of its cars: a real car's place in the file, and higher ones for the expected
    peak_kw: float  # what is free of charge, since it has been reached
    last_kw: Floats  # what each real car did in the step before


def mpc(day: Day, outlook: Outlook, settings: MpcSettings) -> Solution:
    env, cars = MultiMicrogridEnv(day=day, control="vehicle"), day.vehicles
    planner = _Planner(len(cars) + len(outlook.expected))
    env.reset()
    for step in range(day.steps):
        wanted_kw = planner.power_kw(_ahead(day, step, env.power_kw, outlook, settings))[: len(cars)]
        env.step(env.vehicle_action(wanted_kw))
    return solution_of(day, env.power_kw)


def _ahead(day: Day, step: int, done_kw: Floats, outlook: Outlook, settings: MpcSettings) -> Ahead:
    """The only place that reads the day. Margins keep the plan below limits that a surprise would break."""
    cars, expected = day.vehicles, outlook.expected
    here, coming = np.flatnonzero(day.plugged[:, step]), np.flatnonzero(expected.arrive > step)
    now = vars(cars) | {
        "arrive": np.full(len(cars), step),
        "arrival_kwh": stored_kwh(day, done_kw)[:, step].clip(cars.min_kwh, cars.capacity_kwh),
        "required_kwh": cars.leaving_kwh(day.step_hours),
    }
    both = {name: np.concatenate([values[here], getattr(expected, name)[coming]]) for name, values in now.items()}
    order = np.argsort(both["microgrid"], kind="stable")
    net_kw = outlook.net_load_kw(day, step) * (np.arange(day.steps) >= step)
    rest = replace(
        day,
        vehicles=Vehicles(**{name: values[order] for name, values in both.items()}),
        line_limit_kw=outlook.line_limit_kw(day, settings.line_margin),
        load_kw=net_kw,
        load_forecast_kw=net_kw,
        generation_kw=0 * net_kw,
        generation_forecast_kw=0 * net_kw,
    )
    peak_kw = np.abs(day.net_load_kw[:, :step].sum(axis=0) + done_kw[:, :step].sum(axis=0)).max(initial=0.0)
    free_kw = max(peak_kw - settings.peak_margin * outlook.total_surprise_kw, 0.0)
    return Ahead(step, rest, np.concatenate([here, len(cars) + coming])[order], free_kw, done_kw[:, step - 1])


class _Planner:
    """Column generation while it proves its plans in a few rounds. From then on one LP, changed step by step."""

    def __init__(self, cars: int) -> None:
        self._cars, self._numbers = cars, np.zeros(0, np.int64)
        self._lp: WholeLP | None = None

    def power_kw(self, ahead: Ahead) -> Floats:
        """For this step, by the cars' numbers."""
        if self._lp is None:
            small = slots_in(ahead.day) <= WHOLE_LP_SLOTS
            mixed = generate_columns(_with_peak_in_its_past(ahead), NO_DEADLINE, brief=small)
            if not small or (mixed.settled and mixed.bound > -np.inf):
                return np.bincount(ahead.numbers, mixed.power_kw[:, ahead.step], self._cars).astype(np.float64)
            self._lp = WholeLP(ahead.day)
        else:
            self._lp.carry_out(ahead.step - 1, ahead.last_kw)
            self._lp.set_net_load(ahead.day.net_load_kw)
        new = ~np.isin(ahead.numbers, self._numbers)
        self._lp.drop_cars(np.setdiff1d(self._numbers, ahead.numbers))
        self._lp.add_cars(ahead.day.vehicles.select(new), ahead.numbers[new])
        self._lp.set_peak_so_far(ahead.peak_kw, ahead.step)
        self._numbers = ahead.numbers
        self._lp.solve()
        return self._lp.plan_kw(self._cars)[:, ahead.step]


def _with_peak_in_its_past(ahead: Ahead) -> Day:
    load_kw = ahead.day.load_kw.copy()
    load_kw[:, 0] += ahead.peak_kw / len(load_kw)
    return replace(ahead.day, load_kw=load_kw)
