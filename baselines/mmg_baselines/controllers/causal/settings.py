"""The settings of `mpc` and `rule`, as `experiments/scripts/tune_causal.py` found them on validation days."""

from typing import NamedTuple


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
for _name in ("paper", "dense"):
    MPC[f"{_name}-v1"] = MPC[_name]
    RULE[f"{_name}-v1"] = RULE[_name]
OTHER_SITES = "market"  # the task with lines, losses and changing prices
