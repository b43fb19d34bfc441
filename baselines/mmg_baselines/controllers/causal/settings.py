"""The causal baselines' settings, as `experiments/scripts/tune_causal.py` found them on validation days."""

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


class RiskSettings(NamedTuple):
    """The margins of `mpc` and its variants, where drivers misstate their departure.

    Attributes:
        line_margin: The surprises that are kept below each line's limit.
        peak_margin: The surprises that the step to decide is taken to add to the peak.
        later_peak_margin: The same for each later step.
        arrival_factor: The plan is for this many times the expected arrivals.
    """

    line_margin: float
    peak_margin: float
    later_peak_margin: float
    arrival_factor: float


class DriverRuleSettings(NamedTuple):
    """The constants of `rule`, where drivers misstate their departure.

    Attributes:
        line_margin: As for `mpc`.
        peak_margin: As for `mpc`.
        cap_margin: The surprises that are added to the planned cap.
        arrival_factor: The cap is planned for this many times the expected arrivals.
        load_weight: The share of the mean price that is added in the step with the highest projected demand.
        owed_share: The share that the fleets ask for, of the power that would give each car what it is owed at once.
        lead_hours: Cars are kept on course to be ready this long before their stated time.
    """

    line_margin: float
    peak_margin: float
    cap_margin: float
    arrival_factor: float
    load_weight: float
    owed_share: float
    lead_hours: float


class LaxitySettings(NamedTuple):
    """The constants of `least-laxity`. Its planned cap is the sum of the last three's terms.

    Attributes:
        line_margin: As for `mpc`.
        peak_margin: As for `mpc`.
        cap_share: Times the power of a typical day's chargers.
        highest_weight: Times the highest forecast of the site's net load.
        mean_weight: Times the mean of that forecast.
    """

    line_margin: float
    peak_margin: float
    cap_share: float
    highest_weight: float
    mean_weight: float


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
# Each entry holds from that price of a kWh discharged up to the next entry's. Below the first, `RULE` holds.
RULE_BY_WEAR = {
    "paper": {
        0.05: RuleSettings(0.0, 1.0, -0.62, 0.9, 5.0, 0.2, 0.0),
        0.27: RuleSettings(0.0, 1.0, -0.72, 0.5, 2.0, 0.0, 0.0),
        0.48: RuleSettings(0.0, 1.0, -0.72, -0.4, 1.6, 0.15, 0.0),
    },
    "dense": {
        0.05: RuleSettings(0.0, 1.2, -0.2, 0.9, 1.75, 0.2, 0.0),
        0.27: RuleSettings(0.0, 1.6, -0.25, 0.26, 4.0, 0.0, 0.0),
        0.48: RuleSettings(0.0, -0.15, -0.27, 0.0, 2.0, -0.1, 0.0),
    },
}
DRIVERS_TASK = "campus"  # `RISK` and `DRIVER_RULE` are for it, and every site whose drivers misstate their departure
RISK = {
    "mpc": RiskSettings(1.0, 1.5, 0.5, 1.0),
    "mpc-trusting": RiskSettings(1.0, 2.0, 2.5, 1.0),
    "mpc-told": RiskSettings(1.0, 1.5, 0.5, 1.0),
}
DRIVER_RULE = DriverRuleSettings(1.0, 2.0, -3.0, 0.9, 0.0, 1.0, 0.5)
LEAST_LAXITY = LaxitySettings(1.0, 4.5, 0.03, 0.8, 0.9)  # tuned on `campus`, and used on every site
SAME_DAYS_AS = {"paper-v1": "paper", "dense-v1": "dense"}  # but for the wear price
OTHER_SITES = "market"  # the task with lines, losses and changing prices


def mpc_settings(task: str | None) -> MpcSettings:
    """The settings of `mpc` for the task with this name, if any. Tuning found the same at every wear price."""
    return MPC[_tuned_on(task)]


def rule_settings(task: str | None, wear_per_kwh: float) -> RuleSettings:
    """The settings of `rule` for a day of the task with this name, if any, and with this wear price."""
    name = _tuned_on(task)
    bands = {0.0: RULE[name]} | RULE_BY_WEAR.get(name, {})
    return bands[max(lowest for lowest in bands if lowest <= wear_per_kwh)]


def is_tuned(task: str | None) -> bool:
    """Whether the task with this name has settings of its own."""
    return task in RULE or task in SAME_DAYS_AS or task == DRIVERS_TASK


def _tuned_on(task: str | None) -> str:
    name = SAME_DAYS_AS.get(task or "", task or "")
    return name if name in RULE else OTHER_SITES
