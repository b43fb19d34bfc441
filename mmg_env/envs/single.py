"""The Gymnasium env."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from mmg_env.accounting import FIGURES
from mmg_env.core import layout
from mmg_env.core.plans import survey_fleets
from mmg_env.day import Day
from mmg_env.envs.render import render_day
from mmg_env.envs.simulator import RENDER_MODES, Simulator
from mmg_env.errors import require_known
from mmg_env.support.arrays import Floats, Observations


class MultiMicrogridEnv(gymnasium.Env[Observations, Any]):
    """A day in several microgrids behind one transformer, with EV fleets as storage.

    ## Actions
    A float32 `Box(-1, 1)`. Values outside it are clipped, and so is any power that would leave a car out
    of range or short at departure. NaN or a wrong shape raises `InputError` and changes nothing.

    | `control` | size | meaning |
    |---|---|---|
    | `fleet` | microgrids | -1 the least power possible now, 0 the nearest to zero, 1 the most |
    | `vehicle` | cars | the share of `charge_kw` if positive, of `discharge_kw` if negative |
    | `price` | 1 | this step's addition to the price, to which the cars respond |
    | `guarded` | 3 for each microgrid | its own addition, the share of its line to use, and a cap on the total |

    ## Observations
    A float32 `Box(-1, 1)`: the clock, the published prices, the forecasts and their last error, the peak
    so far, and the cars that have arrived. docs/envs.md lists every entry.

    ## Reward
    What the step saved against every car at zero power, over `reward_scale`. A day's rewards sum to
    `(objective at zero power - objective) / reward_scale`.

    ## End
    `terminated` after the last step, whose `info` holds the day's figures. It is never truncated.

    ## Arguments
    - `control`: `fleet` (default), `vehicle`, `price` or `guarded`.
    - `allocator`: how a fleet's power is split among its cars, `value` (default) or `gentle`.
    - `observation`: `standard` (default), or `lookahead`, which adds what the cars would do from now on.
    - `split`: `train` (default), `validation`, `test` or `shift`.
    - `config`: a site's TOML file or a mapping, in place of the id's task. docs/sites.md has the keys.
    - `day`: a day file or a `Day`, replayed at each reset in place of the task's days.
    - `wear_price`: the price of a cycle in the objective and the reward. The tasks have 0.
    - `render_mode`: `rgb_array` or `ansi`.

    `reset(options={"day_index": n})` begins day `n` of the split.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 2}  # noqa: RUF012 (Gymnasium's own form)

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self._simulator = simulator = Simulator(1, render_mode=render_mode, **keywords)
        self.render_mode = render_mode
        self.observation_space, self.action_space = simulator.observation_space, simulator.action_space
        self.reward_scale = simulator.reward_scale
        self.site, self.own_entries = simulator.template, simulator.own_entries
        self._action_shape = simulator.action_space.shape
        self._slot_kw = np.zeros((simulator.template.steps, simulator.site.hardware.shape[1]))
        self._steps_done = 0
        self._day: Day | None = None

    @property
    def day(self) -> Day:
        """The current day, future and all. A causal controller must not look at it."""
        if self._day is None:
            self._day = self._simulator.day(0)
        return self._day

    @property
    def power_kw(self) -> Floats:
        """The plan carried out so far, (vehicles, steps), with zeros for the steps to come."""
        site, cars = self._simulator.site, self._simulator.days.cars[0]
        step = np.arange(len(self._slot_kw))[:, None]
        happened = (cars[layout.ARRIVE] <= step) & (step < np.minimum(cars[layout.DEPART], self._steps_done))
        return np.where(happened, self._slot_kw, 0.0).T[site.slot[cars[layout.DEPART, site.slot] > 0]]

    @property
    def last_exchange_kw(self) -> Floats:
        """Each microgrid's exchange in the step just done, or zeros before the first: (microgrids,)."""
        grids = self._simulator.days.microgrids[0, :, :, self._steps_done - 1] * bool(self._steps_done)
        return grids[layout.LOAD_KW] - grids[layout.GENERATION_KW] + grids[layout.FLEET_KW]

    def fleet_choices_kw(self) -> Floats:
        """Each fleet's least power in the coming step, its cars' answer to the price, and its most: (3, microgrids)."""
        simulator = self._simulator
        simulator.require_started()
        choices_kw = np.zeros((3, len(simulator.template.names)))
        if not simulator.ended[0]:
            survey_fleets(simulator.site, simulator.days, simulator.works[0], choices_kw)
        return choices_kw

    def fleet_action(self, fleet_kw: Floats) -> Floats:
        """The `fleet` action that comes nearest to this power per microgrid in the coming step."""
        low_kw, _, high_kw = self.fleet_choices_kw()
        rest_kw = np.clip(0.0, low_kw, high_kw)
        reach_kw = np.where(fleet_kw > rest_kw, high_kw - rest_kw, rest_kw - low_kw)
        return np.divide(fleet_kw - rest_kw, reach_kw, out=np.zeros_like(reach_kw), where=reach_kw > 0).clip(-1, 1)

    def vehicle_action(self, power_kw: Floats) -> Floats:
        """The `vehicle` action that asks for this power from each of the day's cars."""
        simulator, cars = self._simulator, self.day.vehicles
        rating_kw = np.where(power_kw > 0, cars.charge_kw, cars.discharge_kw)
        action = np.zeros(len(simulator.site.slot))
        present = simulator.days.cars[0, layout.DEPART, simulator.site.slot] > 0
        action[present] = np.divide(power_kw, rating_kw, out=np.zeros(len(cars)), where=rating_kw > 0)
        return action.clip(-1, 1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        options = options or {}
        for name in options:
            require_known("reset option", name, ("day_index",))
        self._simulator.start(np.zeros(1, np.int64), [seed], [options.get("day_index")])
        super().reset(seed=None if seed is None else int(seed))
        self._steps_done, self._day = 0, None
        return self._simulator.observations[0].copy(), {"day_index": int(self._simulator.day_index[0])}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        if simulator.ended[0]:
            raise ResetNeeded("no day is in progress. Call reset() first.")
        simulator.step(simulator.checked_actions(action, self._action_shape))
        self._slot_kw[self._steps_done] = simulator.works[0].power_kw[layout.POWER_KW]
        self._steps_done += 1
        ended = bool(simulator.ended[0])
        info = dict(zip(FIGURES, simulator.figures()[:, 0].tolist(), strict=True)) if ended else {}
        return simulator.observations[0].copy(), float(simulator.savings[0]) / self.reward_scale, ended, False, info

    def render(self) -> Any:
        return render_day(self._simulator, 0, self.render_mode)
