"""A time limit that several solves share."""

import math
import time
from dataclasses import dataclass
from numbers import Real

from mmg_env import InputError


@dataclass(frozen=True)
class Deadline:
    """A moment by which to stop.

    Attributes:
        at: On the clock of `time.monotonic`. Infinite if there is no limit.
    """

    at: float = math.inf

    @staticmethod
    def after(seconds: float | None) -> "Deadline":
        """Start a time limit now.

        Args:
            seconds: The limit, or None for none.

        Returns:
            Its end.

        Raises:
            InputError: If it is not a number above zero.
        """
        if seconds is None:
            return NO_DEADLINE
        if not (isinstance(seconds, Real) and seconds > 0):
            raise InputError(f"the time limit must be a number of seconds above zero, not {seconds!r}.")
        return Deadline(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        """Zero once it has passed."""
        return max(self.at - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        """Whether the time is up."""
        return self.seconds_left == 0

    @property
    def unlimited(self) -> bool:
        """Whether it never passes."""
        return self.at == math.inf

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline(time.monotonic() + fraction * self.seconds_left)


NO_DEADLINE = Deadline()
