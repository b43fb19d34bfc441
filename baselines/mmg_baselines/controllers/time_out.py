"""What a search returns when its time is up."""

from dataclasses import replace

from mmg_baselines.controllers.causal.simple import idle, uncoordinated
from mmg_baselines.deadline import Deadline
from mmg_baselines.solution import Solution, solution_of
from mmg_env import Day


def settled(day: Day, found: Solution | None, deadline: Deadline) -> Solution:
    """End a search. One that was cut short gives no plan worse than those of `uncoordinated` and `idle`.

    Args:
        day: The day.
        found: The search's best plan with its bound, or None if the time ran out before it had one.
        deadline: The search's limit.

    Returns:
        `found` if the search ended in time or with a proof. Otherwise the best of the plans, marked `timed_out`.
    """
    if found is not None and (found.optimal or not deadline.passed):
        return found
    plans = [plan for plan in (found, uncoordinated(day), idle(day)) if plan is not None]
    best = min(plans, key=lambda plan: plan.outcome.objective)
    bound = None if found is None else found.bound
    return replace(solution_of(day, best.power_kw, bound), timed_out=True)
