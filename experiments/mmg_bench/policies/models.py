"""A stable-baselines3 model as a policy, and what is known of the env that it was trained in."""

import importlib
import importlib.util
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmg_bench.policies.statistics import Statistics
from mmg_env.support.arrays import Observations

_KEYWORDS = ("control", "allocator", "observation")


@dataclass(eq=False)
class ModelPolicy:
    """A model's deterministic actions.

    Attributes:
        model: It has `predict`.
        statistics: They scale its observations, if it was trained so.
        state: A recurrent model's memory of the day so far.
    """

    model: Any
    statistics: Statistics | None = None
    state: Any = None

    def reset(self) -> None:
        """Forget the last day."""
        self.state = None

    def __call__(self, observation: Observations) -> Any:
        """Choose the action of one step."""
        seen = self.statistics(observation) if self.statistics else observation
        memory = {} if self.state is None else {"state": self.state}
        action, self.state = self.model.predict(seen, deterministic=True, **memory)
        return action


def training_keywords(model: Any, zip_path: Path | None) -> dict[str, str]:
    """Find the keywords of the env that a model was trained in.

    Args:
        model: A stable-baselines3 model.
        zip_path: The file that it came from, if it is known.

    Returns:
        Those of `control`, `allocator` and `observation` that its env or rl-zoo3's records tell.
    """
    if zip_path:
        return _zoo_keywords(zip_path.parent)
    envs: Any = getattr(model, "env", None)
    try:
        # A worker process would die of being asked for an attribute that it lacks.
        if not envs.has_attr("_simulator"):
            return {}
        (simulator,) = envs.get_attr("_simulator", [0])
    except (AttributeError, OSError, EOFError):  # there is no env, or it is closed
        return {}
    observation = "standard" if simulator.lookahead is None else "lookahead"
    return {"control": simulator.control, "allocator": simulator.allocator, "observation": observation}


def _zoo_keywords(folder: Path) -> dict[str, str]:
    """The command's `env_kwargs` come after those of the hyperparameters, as in rl-zoo3."""
    records = list(folder.glob("*/args.yml"))
    if len(records) != 1 or not importlib.util.find_spec("yaml"):
        return {}
    stated = _zoo_env_kwargs(records[0].with_name("config.yml")) | _zoo_env_kwargs(records[0])
    return {name: stated[name] for name in _KEYWORDS if name in stated}


def _zoo_env_kwargs(path: Path) -> dict[str, str]:
    yaml = importlib.import_module("yaml")
    try:
        # This loader builds no objects, so the file's OrderedDict comes as a list that holds its pairs.
        (pairs,) = yaml.load(path.read_text(), yaml.BaseLoader)
        stated = dict(pairs).get("env_kwargs")
    except (OSError, ValueError, TypeError, yaml.YAMLError):
        return {}
    return stated if isinstance(stated, dict) else {}
