"""The words for a policy that was trained with the wear price in its observation and meets none, or the reverse."""

from mmg_env import ENV_IDS
from mmg_env.core.observe.entries import WEAR, names_in

(WEAR_ENTRY,) = names_in(WEAR)
_SUFFIX = "-v1"  # of a shipped task that shows the wear price, after the name of the one that does not


def ending(shown: bool) -> str:
    """Say how the two observations differ.

    Args:
        shown: Whether the env's observation has the wear entry. The policy's is the other way.

    Returns:
        A sentence.
    """
    if shown:
        return f"The observation here ends with `{WEAR_ENTRY}`, and the policy was trained without that entry."
    return f"The policy's observation ends with `{WEAR_ENTRY}`, and the one here lacks that entry."


def remedy(shown: bool, task_name: str | None) -> str:
    """Say where the policy can be scored.

    Args:
        shown: Whether the env's observation has the wear entry. The policy's is the other way.
        task_name: The policy's task or the env's, if either is known.

    Returns:
        A sentence that names the shipped task with the same days and the policy's layout, if there is one.
    """
    plain_name = (task_name or "").removesuffix(_SUFFIX)
    own_task = plain_name if shown else plain_name + _SUFFIX
    if own_task in ENV_IDS:
        how = "with wear billed" if shown else "at any wear price, 0 included"
        return f"`{own_task} --wear-per-kwh X` scores it {how}. Or train one for this task."
    if shown:
        return (
            "Give it a task or site without a range of wear prices, and --wear-per-kwh X. Or train one for this task."
        )
    return "Give it a task or site with a range of wear prices, and --wear-per-kwh X. Or train one for this task."
