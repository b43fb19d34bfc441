"""One controller on a day file, for `mmg solve` and `mmg voltage`."""

from functools import partial
from typing import TYPE_CHECKING, Any

from mmg_baselines import Solution, outlook_of, solve
from mmg_baselines.solution import solution_of
from mmg_bench.policies.env_policy import ControlInDoubtError, EnvMaker, EnvPolicy
from mmg_bench.policies.resolving import SHIPPED_NAME, controller_from
from mmg_bench.scoring.preparation import planning_network
from mmg_bench.task_table import PPO_TASKS
from mmg_env import Day, InputError, get_task
from mmg_env.envs.single import MultiMicrogridEnv

if TYPE_CHECKING:
    from mmg_env.ac import AcNetwork

_UNKNOWN_TASK = "a day like this"  # stands for the task's name in a message
_TASK_THAT_SHOWS_WEAR = "paper-v1"  # an env that replays a day takes nothing else from its task


def run_on_day(
    day: Day,
    policy: str,
    task: str | None,
    keywords: dict[str, str],
    network: "AcNetwork | None" = None,
    **options: Any,
) -> tuple[str, Solution]:
    """Run a controller on one day. Of several training seeds, the best runs.

    Args:
        day: The day.
        policy: Anything that `--policy` takes.
        task: The day's task, if it is known. It chooses the shipped `ppo`, and `mpc` and `rule` learn from it.
        keywords: From `env_keywords`, for a policy that does not know its own env.
        network: The AC network that the user named, if any.
        **options: Those of `mmg_baselines.solve`, with None for one that was not given.

    Returns:
        What the controller knows, and its solution.

    Raises:
        InputError: If the controller does not fit the day, fails, or has no use for an option.
        SolverError: If a baseline's solver finds no plan.
    """
    if task:
        loaded = get_task(task)
        task_name = loaded.name
        template = loaded.template
    else:
        task_name = _shipped_task_like(day) if policy == SHIPPED_NAME else _UNKNOWN_TASK
        template = day
    controller = controller_from(policy, task_name, keywords)

    if controller.is_baseline:
        network = planning_network(controller.name, network, template)
        outlook = outlook_of(task) if task and not network else None
        return controller.knows, solve(day, policy, outlook=outlook, network=network, **options)

    given = [name for name, value in options.items() if value is not None]
    if given:
        raise InputError(f"{policy} has no use for {given[0]}, which is for the solvers. Leave it out.")
    fitted, make_env = _fitted(controller.best_policy, day, task, network)
    power_kw = fitted.plan(fitted.env_from(make_env))
    return controller.knows, solution_of(day, power_kw)


def _fitted(policy: EnvPolicy, day: Day, task: str | None, network: "AcNetwork | None") -> tuple[EnvPolicy, EnvMaker]:
    """A day file does not say whether observations hold the wear price. Its task does, or else the policy."""
    without_entry = partial(MultiMicrogridEnv, day=day)
    with_entry = partial(without_entry, task=_TASK_THAT_SHOWS_WEAR)
    if task:
        shows_wear = get_task(task).shows_wear
    elif policy.run:
        shows_wear = policy.run.shows_wear
    else:
        shows_wear = policy.shapes is not None and _fits(policy, with_entry, network)
    make_env = with_entry if shows_wear else without_entry
    return policy.fitted(make_env, task_name=None, network=network), make_env


def _fits(policy: EnvPolicy, make_env: EnvMaker, network: "AcNetwork | None") -> bool:
    try:
        policy.fitted(make_env, task_name=None, network=network)
    except ControlInDoubtError:
        return True
    except InputError:
        return False
    return True


def _shipped_task_like(day: Day) -> str:
    """A task with a shipped policy that has the day's microgrids, steps and kinds of car, and if possible its wear."""
    has_wear = day.wear_per_kwh > 0
    for name in sorted(PPO_TASKS, key=lambda name: get_task(name).shows_wear != has_wear):
        template = get_task(name).template
        if day.load_kw.shape == template.load_kw.shape and _kinds_of_car(day) <= _kinds_of_car(template):
            return name
    return _UNKNOWN_TASK


def _kinds_of_car(day: Day) -> set[tuple[float, float]]:
    return set(zip(day.vehicles.capacity_kwh, day.vehicles.charge_kw, strict=True))
