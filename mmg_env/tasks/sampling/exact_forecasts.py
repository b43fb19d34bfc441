"""Whether a site's forecasts are the truth, so that a causal controller sees the future."""

from mmg_env.tasks.config import Config
from mmg_env.tasks.sampling.series_tables import KINDS, Part
from mmg_env.tasks.sampling.sources import Source


def exact_forecast_remark(config: Config, parts: list[Part], error_factor: float = 1.0) -> str | None:
    """Warn of forecasts that have no error.

    One fixed profile may be exact beside a series with errors, as the load of `paper` is: it tells nothing of the day.

    Args:
        config: The site file.
        parts: Its series.
        error_factor: A split's factor on the spread of every forecast error.

    Returns:
        A remark if every power is forecast exactly, or one that differs from day to day. Otherwise None.
    """
    sources = {key: {part.source for part in parts if part.kind == kind} for key, kind in KINDS.items()}
    present = [key for key in sorted(sources) if any(map(_has_power, sources[key]))]
    exact = [key for key in present if not error_factor * getattr(config.errors, key).spread_share]
    if exact == present:
        subject = "Load and generation are"
    else:
        exact = [key for key in exact if any(map(_differs_by_day, sources[key]))]
        subject = " and ".join(exact).capitalize() + (" is" if len(exact) == 1 else " are")
    if not exact:
        return None
    keys = ", ".join(f"errors.{key}.spread_share" for key in exact) if error_factor else "shift.error_factor"
    return f"{subject} forecast exactly, so causal controllers see that much of the future. For errors, set {keys}."


def _has_power(source: Source) -> bool:
    """An error is a share of the value, so a series of zeros has none."""
    values = source.profiles if source.levels is None else source.levels
    return bool(values.any())


def _differs_by_day(source: Source) -> bool:
    return source.dates is not None or source.levels is not None
