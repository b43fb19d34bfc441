"""A controller that acts through the env."""

import itertools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mmg_bench.policies.mlp import Network
from mmg_bench.policies.run_folder import Run
from mmg_env import InputError
from mmg_env.envs.simulator import CONTROLS, OBSERVATIONS
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.rollout import Policy, roll_out
from mmg_env.support.arrays import Floats, Observations

if TYPE_CHECKING:
    from mmg_env.ac import AcNetwork

Shapes = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Agent:
    name: str
    act: Policy
    keywords: dict[str, str] = field(default_factory=dict)  # the env's. Those left out follow from `shapes`.
    shapes: Shapes | None = None  # of what `act` takes and gives
    per_microgrid: bool = False  # `act` takes each microgrid's own view, as a row, and gives its part of the action
    run: Run | None = None
    network: "AcNetwork | None" = None  # if its shapes say so, it sees this one's voltages

    @property
    def is_plain_data(self) -> bool:
        """A user's object may hold state, and may change without a trace. It is neither shared out nor kept."""
        return isinstance(self.act, Network)

    def make_env(self, **source: Any) -> Any:
        """The env that this agent acts in. `source` is `task` and `split`, or `day`."""
        return self._fitting(source)[1]

    def keywords_in(self, **source: Any) -> dict[str, str]:
        return self._fitting(source)[0]

    def _fitting(self, source: dict[str, Any]) -> tuple[dict[str, str], Any]:
        ways = ({"observation": seen, "control": kind} | self.keywords for seen in OBSERVATIONS for kind in CONTROLS)
        tried = ((way, MultiMicrogridEnv(**way, **source)) for way in ways)
        first = next(tried)
        if self.run:
            self._require_its_site(first[1], self.run, source["task"].name if "task" in source else None)
        for way, env in itertools.chain([first], tried):
            if self.shapes in (None, self._shapes_in(env)):
                return way, env
            if self.network and not self.per_microgrid:
                from mmg_env.ac import VoltageWrapper

                if self.shapes == self._shapes_in(wrapped := VoltageWrapper(env, self.network)):
                    return way, wrapped
        raise InputError(
            f"{self.name}: the policy's observation and action have the shapes {self.shapes}, but here they are "
            f"{self._shapes_in(first[1])}. Use it with the task, control and observation that it was trained on."
        )

    def plan(self, env: Any, day_index: int | None = None) -> Floats:
        calls = 0

        def act(observation: Observations) -> Any:
            nonlocal calls
            calls += 1
            return np.ravel(self.act(observation[env.own_entries])) if self.per_microgrid else self.act(observation)

        try:
            return roll_out(env, act, day_index)
        except (Exception, SystemExit) as error:
            place = f"step {calls - 1}" if day_index is None else f"day {day_index}, step {calls - 1}"
            cause = error if isinstance(error, InputError) else f"the policy raised {error!r}."
            raise InputError(f"{self.name}: {place}: {cause}") from error

    def _shapes_in(self, env: Any) -> Any:
        if self.per_microgrid:
            return env.own_entries.shape[1:], (layout_of(env)[2] // len(env.own_entries),)
        return env.observation_space.shape, env.action_space.shape

    def _require_its_site(self, env: MultiMicrogridEnv, run: Run, task: str | None) -> None:
        """Shapes alone would not do: `paper` and `dense` share theirs."""
        if task not in (None, run.task) or run.layout not in (None, layout_of(env)):
            own = _described(run.layout) if run.layout else f"the shapes {self.shapes}"
            raise InputError(
                f"{self.name}: it was trained on {run.task}, {f'not {task}, ' * (task not in (None, run.task))}with "
                f"{own}. Here there are {_described(layout_of(env))}. Train one for this task."
            )


def layout_of(env: Any) -> list[int]:
    return [env.site.steps, env.observation_space.shape[0], env.action_space.shape[0]]


def _described(layout: list[int]) -> str:
    return "{} steps, observations ({},) and actions ({},)".format(*layout)
