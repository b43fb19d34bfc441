"""A batch of days in progress: the state behind every env, and the checks at its door."""

import os
import secrets
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from mmg_env.accounting import FIGURES
from mmg_env.core import layout
from mmg_env.core.compiler.jit import FixedCall
from mmg_env.core.control.guarded import GUARD_ACTIONS
from mmg_env.core.ledger import write_figures
from mmg_env.core.observe.standard import observation_size
from mmg_env.core.step import has_nan, start_days, step_days
from mmg_env.day import Day
from mmg_env.envs.lookahead import Lookahead, own_entries
from mmg_env.envs.threads import run_all, share_out
from mmg_env.errors import InputError, require_known, require_whole, shortened, unknown_name
from mmg_env.support.arrays import Floats, Ints
from mmg_env.support.files import PathLike
from mmg_env.tasks.loading import TaskLike, configured
from mmg_env.tasks.sampling.dates import SPLITS
from mmg_env.tasks.sampling.draw import MAX_DAY_INDEX, draw_days, pick_indices
from mmg_env.tasks.task import with_wear_price

CONTROLS = {"fleet": layout.FLEET, "vehicle": layout.VEHICLE, "price": layout.PRICE_ADDITION, "guarded": layout.GUARDED}
ALLOCATORS = {"value": layout.VALUE, "gentle": layout.GENTLE}
OBSERVATIONS = ("standard", "lookahead")
RENDER_MODES = ("rgb_array", "ansi")
_KEYWORDS = (
    *("task", "config", "day", "split", "control", "allocator", "observation"),
    *("wear_price", "threads", "render_mode"),
)


class Simulator:
    """Holds only arrays and plain values, so a copy or a pickle goes on exactly as the original does.

    `observations`, `savings` and `ended` are overwritten in place. The shells hand out copies.
    """

    def __init__(
        self,
        envs: int,
        *,
        task: TaskLike = "paper",
        config: TaskLike | None = None,
        day: Day | PathLike | None = None,
        split: str = "train",
        control: str = "fleet",
        allocator: str = "value",
        observation: str = "standard",
        wear_price: float | None = None,
        threads: int | None = None,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        for keyword in unknown:
            raise TypeError(unknown_name("keyword", keyword, _KEYWORDS))
        envs = require_whole("num_envs", envs, 1)
        require_known("split", split, SPLITS)
        require_known("control", control, CONTROLS)
        require_known("allocator", allocator, ALLOCATORS)
        require_known("observation", observation, OBSERVATIONS)
        if render_mode is not None:
            require_known("render_mode", render_mode, RENDER_MODES)
        self.task = with_wear_price(configured(task, config), wear_price)
        self.replayed = None if day is None else with_wear_price(_as_day(day), wear_price)
        self.template = template = self.replayed or self.task.template
        self.split, self.control, self.allocator = split, control, allocator
        self._tables = self.task.tables(split) if day is None else None
        self.reward_scale = _reward_scale(template)

        grids, cars = len(template.names), len(template.vehicles)
        size = observation_size(template.steps, grids, cars if control == "vehicle" else 0)
        actions = {"fleet": grids, "vehicle": cars, "price": 1, "guarded": GUARD_ACTIONS * grids}[control]
        self.action_space = Box(-1.0, 1.0, (actions,), np.float32)
        self._asker = f"control={control!r}"
        self._codes = CONTROLS[control], ALLOCATORS[allocator]

        self.site = layout.site_of(template)
        self.days = layout.days_of(template, self.site, envs)
        self._edges = share_out(envs, cars, threads)
        self.works = [layout.scratch_for(self.site, template.steps) for _ in self._edges[1:]]
        self.observations = self._standard = np.zeros((envs, size), np.float32)
        self.own_entries = own_entries(template.steps, grids, observation)
        self.lookahead = None
        if observation == "lookahead":
            self.lookahead = Lookahead(self.site, self.days, self._standard, len(self.works))
            self.observations = self.lookahead.observations
        self.observation_space = Box(-1.0, 1.0, self.observations.shape[1:], np.float32)
        self.savings = np.zeros(envs)
        self.ended = np.ones(envs, np.bool_)
        self.day_index = np.zeros(envs, np.int64)
        self.started = False
        self._seeds = np.array([secrets.randbits(63) for _ in range(envs)])
        self._days_begun = np.zeros(envs, np.int64)
        self._draw_days, self._start_days, self._step_days = map(FixedCall, (draw_days, start_days, step_days))

    def start(self, envs: Ints, seeds: Sequence[int | None] = (), indices: Sequence[int | None] = ()) -> None:
        """Begin a day in these envs: the one of the given index, or else the next of the env's seed.

        `seeds` and `indices` are empty, or hold an entry for each of `envs`.
        """
        envs = np.ascontiguousarray(envs, np.int64)
        new_seeds = _given("seed", envs, seeds, None)
        chosen = _given("day_index", envs, indices, MAX_DAY_INDEX)
        for env, seed in new_seeds.items():
            self._seeds[env], self._days_begun[env] = seed % 2**63, 0
        if self.replayed is None:
            pick_indices(self._seeds, self._days_begun, envs, self.day_index)
            for env, index in chosen.items():
                self.day_index[env] = index
        run_all([partial(self._begin, share, thread) for thread, share in enumerate(self._shares(envs))])
        self.ended[envs] = False
        self.started = True

    def _shares(self, envs: Ints) -> list[Ints]:
        """Each thread keeps to its own envs, whose cars are in its core's cache."""
        return np.split(envs, np.searchsorted(envs, self._edges[1:-1])) if len(self.works) > 1 else [envs]

    def _begin(self, envs: Ints, thread: int) -> None:
        work = self.works[thread]
        if self.replayed is None:
            self._draw_days(self.site, self._tables, self.days, work, envs, self.day_index)
        self._start_days(self.site, self.days, envs, work, self._standard)
        if self.lookahead:
            self.lookahead.observe(envs, thread)

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> Floats:
        """The actions as a fresh array. Nothing has changed yet when this raises."""
        return checked_numbers(actions, shape, self._asker)

    def step(self, actions: Floats) -> None:
        """Advance the envs whose day has not ended, by `checked_actions`."""
        if len(self.works) == 1:  # no detour, which a single env would feel
            return self._advance(actions, 0)
        run_all([partial(self._advance, actions, thread) for thread in range(len(self.works))])

    def _advance(self, actions: Floats, thread: int) -> None:
        results, envs = (self._standard, self.savings, self.ended), self._edges[thread : thread + 2]
        self._step_days(self.site, self.days, *self._codes, actions, self.works[thread], *results, *envs)
        if self.lookahead:
            self.lookahead.observe(np.arange(*envs), thread)

    def figures(self) -> Floats:
        """The figures so far: (len(FIGURES), envs)."""
        figures = np.empty((len(FIGURES), len(self.ended)))
        write_figures(self.site, self.days, float(self.template.cycle_cost), figures)
        return figures

    def steps_done(self, env: int) -> int:
        return int(self.days.status[env, layout.STEP])

    def day(self, env: int) -> Day:
        if self.replayed is not None:
            return self.replayed
        self.require_started()
        return self.task.day_in(self.days, env)

    def require_started(self) -> None:
        if not self.started:
            raise ResetNeeded("no day has begun. Call reset() first.")


def checked_numbers(actions: Any, shape: tuple[int, ...], asker: str) -> Floats:
    try:
        given = np.asarray(actions)
    except ValueError:
        given = np.asarray(None)
    if given.dtype.kind not in "fiub":
        raise InputError(f"the action must be an array of numbers, not {shortened(actions)}.")
    if given.shape != shape:
        raise InputError(f"the action has the shape {given.shape}, but {asker} needs {shape}.")
    checked = np.array(given, dtype=np.float64, order="C", ndmin=2)
    if has_nan(checked):
        raise InputError(f"the action is NaN at index {np.argwhere(np.isnan(given))[0].tolist()}.")
    return checked


def _as_day(day: Day | PathLike) -> Day:
    if isinstance(day, Day):
        return day
    if isinstance(day, str | os.PathLike):
        return Day.load(day)
    raise InputError(f"day must be a Day or the path of a day file, not {shortened(day)}.")


def _given(what: str, envs: Ints, values: Sequence[int | None], highest: int | None) -> dict[int, int]:
    pairs = zip(envs, values, strict=False)
    return {env: require_whole(what, value, 0, highest) for env, value in pairs if value is not None}


def _reward_scale(day: Day) -> float:
    """What an hour of all chargers costs at the mean price. A good day saves a few of these."""
    cars = day.vehicles
    unit_price = float(np.abs(day.price).mean()) or day.peak_price or 1.0
    return max(float(np.maximum(cars.charge_kw, cars.discharge_kw).sum()), 1.0) * max(unit_price, 1e-6)
