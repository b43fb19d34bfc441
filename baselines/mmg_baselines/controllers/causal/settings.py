"""The settings of `mpc` and `rule`, as `experiments/scripts/tune_causal.py` found them on validation days."""

from typing import NamedTuple, TypeVar


class MpcSettings(NamedTuple):
    """The margins of `mpc`, in multiples of the surprise of one step.

    Attributes:
        line_margin: Kept below each line's limit.
        peak_margin: Kept below the peak so far.
    """

    line_margin: float
    peak_margin: float


class RuleSettings(NamedTuple):
    """The constants of `rule`.

    Attributes:
        line_margin: As for `mpc`.
        peak_margin: As for `mpc`.
        cap_share: The cap is the highest forecast plus this share of a typical day's chargers.
        load_weight: The share of the mean price that is added in the step with the highest forecast.
        load_power: How sharply that addition falls off.
        delay_penalty: The share of the mean price that is added by the day's end.
        pace: The share of a line's later room that its plugged cars do not count on.
    """

    line_margin: float
    peak_margin: float
    cap_share: float
    load_weight: float
    load_power: float
    delay_penalty: float
    pace: float


MPC = {
    "paper": MpcSettings(0.0, 1.0),
    "dense": MpcSettings(0.0, 0.5),
    "market": MpcSettings(4.0, 1.0),
    "city": MpcSettings(0.0, 2.0),
}
RULE = {
    "paper": RuleSettings(0.0, 1.0, -0.72, 0.8, 2.0, 0.0, 0.0),
    "dense": RuleSettings(0.0, 0.6, -0.05, 0.4, 2.0, -0.2, 0.0),
    "market": RuleSettings(8.0, -10.5, -0.18, 0.04, 2.0, 0.45, 0.3),
    "city": RuleSettings(0.0, 1.5, 0.08, 0.4, 2.0, 0.0, 0.0),
}
# With a price on wear: each entry holds from that price of a kWh up to the next entry's.
MPC_BY_WEAR: dict[str, dict[float, MpcSettings]] = {}
RULE_BY_WEAR: dict[str, dict[float, RuleSettings]] = {}
SAME_DAYS_AS = {"paper-v1": "paper", "dense-v1": "dense"}  # but for the wear price
OTHER_SITES = "market"  # the task with lines, losses and changing prices

_Settings = TypeVar("_Settings", MpcSettings, RuleSettings)


def mpc_settings(task: str | None, wear_per_kwh: float) -> MpcSettings:
    """The settings of `mpc` for a day of the task with this name, if any, and with this wear price."""
    return _looked_up(MPC, MPC_BY_WEAR, task or OTHER_SITES, wear_per_kwh)


def rule_settings(task: str | None, wear_per_kwh: float) -> RuleSettings:
    """The settings of `rule` for a day of the task with this name, if any, and with this wear price."""
    return _looked_up(RULE, RULE_BY_WEAR, task or OTHER_SITES, wear_per_kwh)


def _looked_up(
    without_wear: dict[str, _Settings], by_wear: dict[str, dict[float, _Settings]], task: str, wear_per_kwh: float
) -> _Settings:
    task = SAME_DAYS_AS.get(task, task)
    bands = {0.0: without_wear.get(task, without_wear[OTHER_SITES])} | by_wear.get(task, {})
    return bands[max(lowest for lowest in bands if lowest <= wear_per_kwh)]
