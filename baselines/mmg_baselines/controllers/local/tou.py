"""`tou`: each microgrid answers a price alone, as if it had its own meter, and nobody minds the peak."""

from typing import Any

from mmg_baselines.controllers.local.microgrids import Microgrids
from mmg_baselines.controllers.time_out import in_time
from mmg_baselines.deadline import Deadline
from mmg_baselines.solution import Solution, solution_of
from mmg_env import Day
from mmg_env.support.arrays import Floats


def tou(day: Day, time_limit: float | None = None, method: str = "columns") -> Solution:
    """Let each microgrid answer the day's own price.

    Args:
        day: The day.
        time_limit: Seconds for the solver. When they are up, the best plan so far comes back.
        method: `columns` or `cvxpy`.

    Returns:
        The plan, with the detail `local_gap` of `Microgrids.answer`.

    Raises:
        SolverError: If HiGHS fails.
    """
    deadline = Deadline.after(time_limit)
    return in_time(day, lambda: answered(day, day.price, deadline, method), deadline)


def answered(day: Day, price: Floats, deadline: Deadline, method: str, **details: Any) -> Solution:
    """The microgrids' answers to a price, billed at the day's own, with these details and `local_gap`."""
    power_kw, local_gap = Microgrids(day, method).answer(price, deadline)
    return solution_of(day, power_kw, **details, local_gap=local_gap)
