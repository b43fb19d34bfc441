"""The settings of `mpc` and `rule`, as `experiments/scripts/tune_causal.py` found them on validation days."""

from typing import NamedTuple


class MpcSettings(NamedTuple):
    """In multiples of the surprise of one step."""

    line_margin: float  # kept below each line's limit
    peak_margin: float  # kept below the peak so far


class RuleSettings(NamedTuple):
    line_margin: float
    peak_margin: float
    cap_share: float  # the cap is the highest forecast plus this share of a typical day's chargers
    load_weight: float  # of the mean price, added in the step with the highest forecast
    load_power: float  # how sharply that addition falls off
    haste: float  # of the mean price, added by the day's end
    pace: float  # the share of a line's later room that its plugged cars do not count on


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
OTHER_SITES = "market"  # the task with lines, losses and changing prices
