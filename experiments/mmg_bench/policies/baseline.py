"""A baseline of `mmg_baselines`, with all that it needs beside the day."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mmg_baselines import Solution
from mmg_baselines.controllers.causal.outlook import Outlook
from mmg_baselines.controllers.registry import CONTROLLERS, Request
from mmg_env import Day, InputError
from mmg_env.errors import SolverError

if TYPE_CHECKING:
    from mmg_baselines.controllers.local.dual_price import UpdatedPrice
    from mmg_env.ac import AcNetwork


@dataclass(frozen=True, eq=False)
class Baseline:
    """A baseline that is ready for any day of one task.

    Attributes:
        name: Its name in the registry of `mmg_baselines`.
        time_limit: The seconds that its solver has for a day.
        network: The AC network that `ac-feasible` plans on.
        outlook: What `mpc` and `rule` have learnt from training days.
        day_ahead_price: What `dual-price` has learnt from them.
    """

    name: str
    time_limit: float | None = None
    network: "AcNetwork | None" = None
    outlook: Outlook | None = None
    day_ahead_price: "UpdatedPrice | None" = None

    def solve(self, day: Day, index: int) -> Solution:
        """Make the plan for a day.

        Args:
            day: The day.
            index: Its index in the split. It seeds `random`, and names the day in a message.

        Returns:
            The plan and its outcome.

        Raises:
            InputError: If the baseline cannot handle such a day.
            SolverError: If its solver finds no plan.
        """
        price = None if self.day_ahead_price is None else self.day_ahead_price.on(day)
        request = Request(day, self.time_limit, price=price, seed=index, outlook=self.outlook, network=self.network)
        try:
            return CONTROLLERS[self.name].run(request)
        except (InputError, SolverError) as error:
            raise type(error)(f"{self.name}: day {index}: {error}") from None
