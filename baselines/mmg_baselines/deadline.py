"""A time limit that several solves share."""

import math
import time
from dataclasses import dataclass
from numbers import Real

from mmg_env import InputError


@dataclass(frozen=True)
class Deadline:
    at: float = math.inf

    @staticmethod
    def after(seconds: float | None) -> "Deadline":
        if seconds is None:
            return NO_DEADLINE
        if not (isinstance(seconds, Real) and seconds > 0):
            raise InputError(f"the time limit must be a number of seconds above zero, not {seconds!r}.")
        return Deadline(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        return max(self.at - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.seconds_left == 0

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline(time.monotonic() + fraction * self.seconds_left)


NO_DEADLINE = Deadline()
