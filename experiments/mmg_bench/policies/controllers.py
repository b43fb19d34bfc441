"""A controller under the name by which it is scored."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from mmg_baselines.controllers.registry import CONTROLLERS, PAST_AND_FORECASTS
from mmg_bench.policies.env_policy import EnvPolicy

if TYPE_CHECKING:
    from mmg_env.ac import AcNetwork


@dataclass(frozen=True, eq=False)
class Controller:
    """Anything that makes a plan: a baseline of `mmg_baselines`, or policies that act through the env.

    Attributes:
        name: Its name in results. Without `policies`, it is a baseline's.
        policies: One for each training seed, and none for a baseline.
        seeds: The training seed of each policy.
        max_days: The most days that it runs, if it is too slow for all.
        time_limit: The seconds that a baseline's solver has for a day.
        network: The AC network, for a baseline that plans on one.
        stated_knows: What its policies know of a day, if the user said so.
    """

    name: str
    policies: tuple[EnvPolicy, ...] = ()
    seeds: tuple[int, ...] = ()
    max_days: int | None = None
    time_limit: float | None = None
    network: "AcNetwork | None" = None
    stated_knows: str | None = None

    @property
    def is_baseline(self) -> bool:
        """Whether `mmg_baselines` makes its plans."""
        return not self.policies

    @property
    def knows(self) -> str:
        """What it knows of a day when it decides, in the words of the reports."""
        return CONTROLLERS[self.name].knows if self.is_baseline else self.stated_knows or PAST_AND_FORECASTS

    @property
    def seed_count(self) -> int:
        """How often it runs each day."""
        return max(len(self.seeds), 1)

    @property
    def best_policy(self) -> EnvPolicy:
        """For work that has room for one seed only: the best on validation days, or else the first."""
        return min(self.policies, key=lambda policy: policy.run.best_objective if policy.run else 0.0)

    def named(self, name: str) -> "Controller":
        """Rename it, in results and in its policies' messages.

        Args:
            name: The new name.

        Returns:
            A copy.
        """
        return replace(self, name=name, policies=tuple(replace(policy, name=name) for policy in self.policies))
