"""What the first release's summaries leave out, as far as it is known from elsewhere."""

from mmg_bench.reports.folder.format import Summary
from mmg_bench.results.setup import Setup
from mmg_env import get_task
from mmg_env.tasks.shipped import TASKS

# That of the shipped policies of these tasks, and the defaults with which `mmg leaderboard` then trained.
_RELEASED_SETUP = Setup("guarded", "lookahead", trained=True, shaping=True)
_RELEASED_TASKS = ("paper", "dense", "market")
_RELEASED_SEEDS = {"trained ppo": 5, "trained sac": 3, "trained td3": 3}


def setups_in(summary: Summary) -> dict[str, Setup]:
    """Find the setup of each policy in a summary.

    Args:
        summary: Of any format.

    Returns:
        By name, those that it holds, and in an older summary those of the shipped `ppo` and of the policies that
        `mmg leaderboard` trained. Nothing is known of any other.
    """
    setups = {name: Setup(**entry.setup.model_dump()) for name, entry in summary.policies.items() if entry.setup}
    if summary.task not in _RELEASED_TASKS:
        return setups
    older = {name: entry.seeds for name, entry in summary.policies.items() if "setup" not in entry.model_fields_set}
    # A user's run folder may have one of these names, but hardly all three with their seeds.
    is_leaderboard = _RELEASED_SEEDS.items() <= older.items()
    known = ["ppo", *_RELEASED_SEEDS] if is_leaderboard else ["ppo"]
    return setups | {name: _RELEASED_SETUP for name in known if name in older}


def prices_in(summary: Summary) -> tuple[float | None, float | None]:
    """Find the prices of the peak and of overload.

    Args:
        summary: Of any format.

    Returns:
        Its own, or in an older summary those of the shipped task. `saving_of` checks them against the days.
    """
    if summary.peak_price is None and summary.task in TASKS:
        template = get_task(summary.task).template
        return float(template.peak_price), float(template.overload_price)
    return summary.peak_price, summary.overload_price
